/** Added to every latency, so that a pause of the event loop does not look like a queue behind a very fast target. */
export const LATENCY_OFFSET_MS = 5;
/** A smaller change of latency or throughput than this factor is taken for none. */
export const CHANGE = 1.2;
/** How far below the target latency a new limit aims, and how far over it latency may be before the next cut. */
export const MARGIN = 1.1;

/** What the attempts that ended in one short span of time have in common. */
export interface Round {
  readonly successes: number;
  readonly timeouts: number;
  /** The geometric mean, which a few slow requests among fast ones do not dominate. NaN without a success. */
  readonly latencyMs: number;
  /** The arithmetic mean, which is the one that Little's law speaks of. */
  readonly meanMs: number;
  readonly longestMs: number;
  /** Of the logarithms of the latencies. */
  readonly variance: number;
  /** How many attempts were running when each success began, itself included, on average. */
  readonly concurrency: number;
  readonly durationMs: number;
  readonly endedAt: number;
}

/** Attempts a millisecond, by Little's law. */
export function throughputOf({ concurrency, latencyMs }: Round): number {
  return concurrency / latencyMs;
}

/** The factor by which the latencies of two rounds may differ by chance, at two standard errors. */
export function noiseBetween(one: Round, other: Round): number {
  return Math.exp(2 * Math.sqrt(one.variance / one.successes + other.variance / other.successes));
}

/** Adds up a round. Its sums begin as fractions, so that V8 stores floats from the start and never reshapes it. */
export class RoundTally {
  successes = 0;
  timeouts = 0;
  startedAt = 0.5;
  #sumOfLogs = 0.5;
  #sumOfSquares = 0.5;
  #sumOfConcurrency = 0;
  #sumOfMs = 0.5;
  longestMs = 0.5;

  constructor() {
    this.clear();
  }

  addSuccess(durationMs: number, concurrency: number, now: number): void {
    if (this.successes++ + this.timeouts === 0) this.startedAt = now;
    const log = Math.log(durationMs + LATENCY_OFFSET_MS);
    this.#sumOfMs += durationMs;
    this.#sumOfLogs += log;
    this.#sumOfSquares += log * log;
    this.#sumOfConcurrency += concurrency;
    if (durationMs > this.longestMs) this.longestMs = durationMs;
  }

  addTimeout(now: number): void {
    if (this.successes + this.timeouts++ === 0) this.startedAt = now;
  }

  take(now: number): Round {
    const { successes, timeouts } = this;
    const mean = this.#sumOfLogs / successes;
    const round = {
      successes,
      timeouts,
      latencyMs: Math.exp(mean),
      meanMs: this.#sumOfMs / successes + LATENCY_OFFSET_MS,
      longestMs: this.longestMs,
      variance: Math.max(this.#sumOfSquares - successes * mean * mean, 0) / Math.max(successes - 1, 1),
      concurrency: this.#sumOfConcurrency / successes,
      durationMs: now - this.startedAt,
      endedAt: now,
    };
    this.clear();
    return round;
  }

  clear(): void {
    this.successes = this.timeouts = this.#sumOfLogs = this.#sumOfSquares = this.#sumOfConcurrency = 0;
    this.#sumOfMs = this.longestMs = 0;
  }
}
