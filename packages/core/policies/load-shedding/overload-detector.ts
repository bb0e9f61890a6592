/** Arrivals are counted in periods of at least this long. A burst may straddle two of them. */
const PERIOD_MS = 100;
/** Random arrivals at 60% of capacity almost never make a queue this long. */
const HARMLESS_LENGTH = 20;
/** A backlog must shrink by this many requests for each that starts, which it does below 90% of capacity. */
const SHRINKAGE_PER_START = 0.1;
/** Shedding keeps the queue short, so a short queue alone does not show that the overload is over. */
const HOLD_MS = 3000;

/**
 * Tells overload from a backlog that will clear. How long requests wait cannot do that: after one long pause, they wait
 * long at any load. So the queue may be as long as the largest burst that it took in, as long as it keeps shrinking.
 */
export class OverloadDetector {
  #periodStartedAt = 0;
  #idleBeforePeriod = 0;
  #arrivals = 0;
  #earlierArrivals = 0;
  /** How much of the queue a burst accounts for. */
  #backlog = 0;
  #overloadedUntil = Number.NEGATIVE_INFINITY;

  isOverloaded(now: number): boolean {
    return now < this.#overloadedUntil;
  }

  /** The queue was empty until now. */
  reset(now: number, idleMs: number): void {
    this.#startPeriod(now, idleMs);
    this.#arrivals = this.#earlierArrivals = this.#backlog = 0;
  }

  arrived(): void {
    this.#arrivals++;
  }

  started(): void {
    this.#backlog -= SHRINKAGE_PER_START;
  }

  /** To be called once the requests that waited in the kernel have been taken in, so that a burst is seen whole. */
  observe(now: number, idleMs: number, queueLength: number): void {
    const periodMs = now - this.#periodStartedAt;
    if (periodMs < PERIOD_MS) return;
    // Requests that were held back from a loop with time to spare are no sign of overload.
    if (idleMs - this.#idleBeforePeriod > periodMs / 2) this.#backlog += this.#arrivals;
    this.#backlog = Math.max(this.#backlog, this.#arrivals + this.#earlierArrivals);
    if (queueLength > this.#backlog + HARMLESS_LENGTH) this.confirm(now);
    this.#startPeriod(now, idleMs);
    this.#earlierArrivals = this.#arrivals;
    this.#arrivals = 0;
  }

  confirm(now: number): void {
    this.#overloadedUntil = now + HOLD_MS;
  }

  #startPeriod(now: number, idleMs: number): void {
    this.#periodStartedAt = now;
    this.#idleBeforePeriod = idleMs;
  }
}
