import { after, now } from '../../time/clock.js';
import { wasAnswered } from '../answered.js';
import type { AutoTripRule } from './auto-trip-rule.js';
import type { CircuitBreakerSettings } from './config.js';
import type { OpenState, OpenStateListener, Probe } from './open-state.js';
import { isSlow } from './trip-rules.js';

export const SHORTEST_PROBE_INTERVAL_MS = 50;
/** The time between probes, as a share of the outage so far. It is the most by which probing lengthens an outage. */
const PROBE_INTERVAL_SHARE = 0.1;
const MAX_WAITERS = 10_000;

/** Lasts for as long as a probe may yet turn out to be an ordinary success. */
interface ProbeWait {
  readonly over: Promise<void>;
  readonly end: () => void;
  waiters: number;
}

/**
 * An open breaker in auto mode. It probes often, and does not wait for one probe before it sends the next, or a probe
 * that hangs would hide the target's return. opossum allows only one probe at a time, so it has no part in this.
 */
export class AutoCircuit implements OpenState {
  readonly halfOpen = false;
  readonly idle = false;
  readonly refusalDelayMs: number;
  readonly #settings: CircuitBreakerSettings;
  readonly #listener: OpenStateListener;
  readonly #downSince: number;
  readonly #longestUsualMs: number;
  /** One for each probe that calls would still wait for. */
  readonly #waits = new Set<ProbeWait>();
  #nextProbeAt: number;
  #successes = 0;
  #latestWait: ProbeWait | undefined;
  #ended = false;

  constructor(
    firstCooldownMs: number,
    settings: CircuitBreakerSettings,
    rule: AutoTripRule,
    listener: OpenStateListener,
  ) {
    const time = now();
    this.#settings = settings;
    this.#listener = listener;
    this.#downSince = rule.failingSince ?? time;
    this.#longestUsualMs = rule.longestUsualMs ?? settings.cooldownMs;
    this.refusalDelayMs = Math.min(rule.quickestOutcomeMs, settings.cooldownMs);
    this.#nextProbeAt = time + Math.min(SHORTEST_PROBE_INTERVAL_MS, firstCooldownMs);
  }

  catchUp(): void {}

  cooldownLeft(time: number): number {
    return Math.max(Math.ceil(this.#nextProbeAt - time - 1e-6), 0);
  }

  takeProbe(time: number): Probe | undefined {
    if (this.cooldownLeft(time) > 0) return undefined;
    const grownMs = Math.max((time - this.#downSince) * PROBE_INTERVAL_SHARE, SHORTEST_PROBE_INTERVAL_MS);
    const intervalMs = Math.min(grownMs, this.#settings.cooldownMs);
    // After a time without calls, little says that the target is still down, and its connections have gone cold.
    const wait = this.#beginWait(Math.max(this.#longestUsualMs, time - this.#nextProbeAt));
    this.#nextProbeAt = time + intervalMs;
    const isCurrent = (): boolean => !this.#ended;
    return {
      get current(): boolean {
        return isCurrent();
      },
      // The lease is left to run out, so that all processes together send one probe in each interval.
      claim: (ask) => ask(intervalMs),
      settled: (verdict, durationMs, settledAt, error) => {
        const answered = wasAnswered(verdict, error);
        if (isCurrent() && (answered || verdict === 'failure'))
          this.#judge(answered && !isSlow(this.#settings, durationMs), settledAt);
        wait.end();
      },
    };
  }

  /** Without this, every call during the first good probe would be refused, which for a slow target is many. */
  pendingVerdict(): Promise<void> | undefined {
    const wait = this.#latestWait;
    return wait && wait.waiters++ < MAX_WAITERS ? wait.over : undefined;
  }

  end(): void {
    this.#ended = true;
    for (const wait of this.#waits) wait.end();
  }

  #judge(good: boolean, time: number): void {
    this.#successes = good ? this.#successes + 1 : 0;
    if (this.#successes >= (this.#settings.halfOpenCalls ?? 1)) this.#listener.closed();
    else if (good) this.#nextProbeAt = time;
  }

  #beginWait(limitMs: number): ProbeWait {
    let resolve = (): void => {};
    const over = new Promise<void>((done) => {
      resolve = done;
    });
    const end = (): void => {
      timer.cancel();
      this.#waits.delete(wait);
      if (this.#latestWait === wait) this.#latestWait = undefined;
      resolve();
    };
    const timer = after(limitMs, end);
    const wait: ProbeWait = { over, end, waiters: 0 };
    this.#waits.add(wait);
    this.#latestWait = wait;
    return wait;
  }
}
