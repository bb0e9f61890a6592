import { RollingCounter } from '../../state/rolling-counter.js';

export interface OutcomeCounts {
  readonly calls: number;
  readonly failures: number;
  readonly slow: number;
}

/** The recent outcomes of one breaker. The counts are as of the last `record`. */
export interface OutcomeWindow extends OutcomeCounts {
  record(failed: boolean, slow: boolean, now: number): void;
}

export class TimeWindow implements OutcomeWindow {
  calls = 0;
  failures = 0;
  slow = 0;
  readonly #calls: RollingCounter;
  readonly #failures: RollingCounter;
  readonly #slow: RollingCounter;

  constructor(windowMs: number) {
    this.#calls = new RollingCounter(windowMs);
    this.#failures = new RollingCounter(windowMs);
    this.#slow = new RollingCounter(windowMs);
  }

  record(failed: boolean, slow: boolean, now: number): void {
    this.#calls.add(now);
    if (failed) this.#failures.add(now);
    if (slow) this.#slow.add(now);
    this.calls = this.#calls.total(now);
    this.failures = this.#failures.total(now);
    this.slow = this.#slow.total(now);
  }
}

export class CallWindow implements OutcomeWindow {
  calls = 0;
  failures = 0;
  slow = 0;
  readonly #size: number;
  // Bit 0 is a failure and bit 1 a slow call. It grows with use, since most targets never fill their window.
  readonly #outcomes: number[] = [];
  #next = 0;

  constructor(size: number) {
    this.#size = size;
  }

  record(failed: boolean, slow: boolean): void {
    const oldest = this.#outcomes[this.#next] ?? 0;
    this.#outcomes[this.#next] = Number(failed) | (Number(slow) << 1);
    this.#next = (this.#next + 1) % this.#size;
    this.calls = this.#outcomes.length;
    this.failures += Number(failed) - (oldest & 1);
    this.slow += Number(slow) - (oldest >> 1);
  }
}
