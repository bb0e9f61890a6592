import { type RateRule, SLIDING_BATCHES } from '../../store/rate-counter.js';

/** The starts of one key. */
export interface Window {
  /** Takes one place: 0 if there was one, else the milliseconds until there is. */
  take(now: number): number;
}

export function createWindow(rule: RateRule): Window {
  return rule.window === 'sliding' ? new SlidingWindow(rule) : new FixedWindow(rule);
}

/** A timer may fire a rounding error before its time, and must then find the place free. */
const ROUNDING_MS = 1e-6;

function waitUntil(time: number, now: number): number {
  return Math.max(Math.ceil(time - now - ROUNDING_MS), 0);
}

/** Each window begins with its first start. */
class FixedWindow implements Window {
  readonly #rule: RateRule;
  #endsAt = Number.NEGATIVE_INFINITY;
  #count = 0;

  constructor(rule: RateRule) {
    this.#rule = rule;
  }

  take(now: number): number {
    if (waitUntil(this.#endsAt, now) === 0) {
      this.#endsAt = now + this.#rule.perMs;
      this.#count = 0;
    }
    if (this.#count >= this.#rule.limit) return waitUntil(this.#endsAt, now);
    this.#count++;
    return 0;
  }
}

interface Batch {
  count: number;
  expiresAt: number;
}

/** Keeps starts in batches, each of which counts until its latest start is a whole period old. */
class SlidingWindow implements Window {
  readonly #rule: RateRule;
  /** Oldest first. */
  readonly #batches: Batch[] = [];
  #count = 0;

  constructor(rule: RateRule) {
    this.#rule = rule;
  }

  take(now: number): number {
    const { limit, perMs } = this.#rule;
    const batches = this.#batches;
    for (let oldest = batches[0]; oldest; oldest = batches[0]) {
      const waitMs = waitUntil(oldest.expiresAt, now);
      if (waitMs > 0 && this.#count >= limit) return waitMs;
      if (waitMs > 0) break;
      this.#count -= oldest.count;
      batches.shift();
    }
    const latest = batches.at(-1);
    if (latest && latest.count < limit / SLIDING_BATCHES) {
      latest.count++;
      latest.expiresAt = now + perMs;
    } else batches.push({ count: 1, expiresAt: now + perMs });
    this.#count++;
    return 0;
  }
}
