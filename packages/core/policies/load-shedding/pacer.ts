import type { EventLoop } from '../../time/event-loop.js';
import { RequestCost } from './request-cost.js';

/** Work has piled up when the loop was busy for this long between two looks at the queue, and requests are waiting. */
const PILE_UP_MS = 50;
const PILE_UP_LENGTH = 3;
/** Just after a pile-up, requests start a little slower than the loop can finish them, so that the pile shrinks. */
const SPACING = 1.04;
/** However wrong the estimate of the cost is, it cannot stop all requests for longer. */
const LONGEST_SPACING_MS = 500;
/** Without another pile-up the spacing fades, slowly at first and then fast. It has halved after this long. */
const HALVING_MS = 2000;
/** It also halves when the loop has been idle for this long, as when a background job was taken for the requests' work. */
const HALVING_IDLE_MS = 100;
const FORGOTTEN_MS = 5000;
/** Starts that a long turn has delayed are made up for, up to this much work, or the loop would run dry later. */
const CATCH_UP_MS = 250;

/**
 * Spaces out the starts of requests. A handler that awaits I/O before it computes looks free when it starts, so the
 * whole queue would start at once, and then block the loop for seconds. So once work has piled up, starts are spaced
 * by what a request costs.
 */
export class Pacer {
  readonly #loop: EventLoop;
  readonly #cost = new RequestCost();
  #nextStartAt = 0;
  #piledUpAt = Number.NEGATIVE_INFINITY;
  #busyAtLastLook = 0;
  /** Idle time counts only once a request that started after the pile-up has finished: until then, its work is to come. */
  #idleCountsFrom: number | undefined;

  constructor(loop: EventLoop) {
    this.#loop = loop;
  }

  /** How long the next request must wait; 0 or less if it may start. */
  delayMs(now: number): number {
    return this.#nextStartAt - now;
  }

  /** How many requests the loop can finish in this time; 0 where that is not known. */
  requestsIn(durationMs: number, now: number): number {
    const { meanMs } = this.#cost;
    return meanMs > 0 && now - this.#piledUpAt < HALVING_MS ? Math.floor(durationMs / meanMs) : 0;
  }

  started(now: number): void {
    this.#cost.started();
    const calmMs = now - this.#piledUpAt;
    if (calmMs > FORGOTTEN_MS) return;
    const idleMs = this.#idleCountsFrom === undefined ? 0 : this.#loop.idleMs() - this.#idleCountsFrom;
    const spacingMs =
      Math.min(this.#cost.meanMs * SPACING, LONGEST_SPACING_MS) *
      0.5 ** (Math.max(calmMs / HALVING_MS, idleMs / HALVING_IDLE_MS) ** 2);
    this.#nextStartAt = Math.max(this.#nextStartAt + spacingMs, now - CATCH_UP_MS);
  }

  /** `startedAt` is known for a request that had to wait. */
  finished(startedAt: number | undefined): void {
    // Reading the clocks would be much of what a request pays on an idle server, where nothing can have piled up.
    if (startedAt === undefined && this.#cost.inFlight === 1) return this.#cost.finished();
    const idleMs = this.#loop.idleMs();
    this.#cost.countUntil(this.#loop.now() - idleMs);
    this.#cost.finished();
    if (startedAt !== undefined && startedAt >= this.#piledUpAt) this.#idleCountsFrom ??= idleMs;
  }

  observe(now: number, idleMs: number, queueLength: number): void {
    const busyMs = now - idleMs;
    this.#cost.countUntil(busyMs);
    if (busyMs - this.#busyAtLastLook >= PILE_UP_MS && queueLength >= PILE_UP_LENGTH) {
      this.#piledUpAt = now;
      this.#idleCountsFrom = undefined;
    } else if (now - this.#piledUpAt > FORGOTTEN_MS) {
      // What the loop does in a calm spell, such as a background job, says nothing about the cost of requests.
      this.#cost.forget();
    }
    this.#busyAtLastLook = busyMs;
  }
}
