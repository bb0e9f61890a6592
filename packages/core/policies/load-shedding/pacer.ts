import type { EventLoop } from '../../time/event-loop.js';

/** Work has piled up when the loop was busy for this long between two looks at the queue, and requests are waiting. */
const PILE_UP_MS = 50;
const PILE_UP_LENGTH = 3;
/** An estimate of the cost needs this much evidence. */
const SAMPLE_MS = 200;
const SAMPLE_REQUESTS = 8;
/** A little faster than the loop can follow, so that it never runs dry. */
const SPACING = 0.9;
/** Starts that were missed in a long turn are made up for, up to this much work. */
const CATCH_UP_MS = 40;
/** Without another pile-up, the spacing has halved after this long. It fades slowly at first, and then fast. */
const HALVING_MS = 1000;
const FORGOTTEN_MS = 3000;

/**
 * Spaces out the starts of requests. A handler that awaits I/O before it computes looks free when it starts, so the
 * whole queue would start at once, and then block the loop for seconds. Once work has piled up twice, starts are spaced
 * by what a request costs: the loop's busy time for each request that finished.
 */
export class Pacer {
  readonly #loop: EventLoop;
  #costMs = 0;
  #nextStartAt = 0;
  #piledUpAt = Number.NEGATIVE_INFINITY;
  #busyAtLastLook: number;
  #sample = new CostSample(0);

  constructor(loop: EventLoop) {
    this.#loop = loop;
    this.#busyAtLastLook = this.#busyMs();
  }

  /** How long the next request must wait; 0 or less if it may start. */
  delayMs(now: number): number {
    return this.#nextStartAt - now;
  }

  started(now: number): void {
    const calmMs = now - this.#piledUpAt;
    if (calmMs > FORGOTTEN_MS) return;
    const spacingMs = this.#costMs * SPACING * 0.5 ** ((calmMs / HALVING_MS) ** 2);
    this.#nextStartAt = Math.max(this.#nextStartAt + spacingMs, now - CATCH_UP_MS);
  }

  finished(): void {
    this.#sample.add(this.#busyMs());
  }

  observe(now: number, queueLength: number): void {
    const busyMs = this.#busyMs();
    const sinceLastLook = busyMs - this.#busyAtLastLook;
    this.#busyAtLastLook = busyMs;
    if (sinceLastLook < PILE_UP_MS || queueLength < PILE_UP_LENGTH) return;
    // What the loop did in a calm spell, such as a background job, says nothing about the cost of these requests.
    const costMs = now - sinceLastLook - this.#piledUpAt > FORGOTTEN_MS ? 0 : this.#sample.costMs;
    this.#piledUpAt = now;
    if (costMs === undefined) return;
    this.#costMs = costMs;
    this.#sample = new CostSample(busyMs);
  }

  #busyMs(): number {
    return this.#loop.now() - this.#loop.idleMs();
  }
}

/** The loop's busy time between requests that finish. The longest gap is left out, since it may have been a pause. */
class CostSample {
  readonly #from: number;
  #until: number;
  #longestGapMs = 0;
  #requests = 0;

  constructor(busyMs: number) {
    this.#from = this.#until = busyMs;
  }

  get costMs(): number | undefined {
    const busyMs = this.#until - this.#from - this.#longestGapMs;
    return this.#requests >= SAMPLE_REQUESTS && busyMs >= SAMPLE_MS ? busyMs / (this.#requests - 1) : undefined;
  }

  add(busyMs: number): void {
    this.#longestGapMs = Math.max(this.#longestGapMs, busyMs - this.#until);
    this.#until = busyMs;
    this.#requests++;
  }
}
