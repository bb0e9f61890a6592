import { EventEmitter } from 'node:events';
import Opossum from 'opossum';
import { Timeline } from '../../time/timeline.js';

/**
 * One spell of a breaker that is not closed, kept by opossum: its cooldown, its half-open state and its one probe. A
 * closed breaker has none, so it costs no timer and no promise.
 */
export class Circuit {
  readonly #opossum: Opossum<[], never>;

  /** With a cooldown of 0 it begins half-open. */
  constructor(cooldownMs: number, onHalfOpen: () => void) {
    const options = {
      timeout: false,
      resetTimeout: Math.min(cooldownMs, Timeline.LONGEST_TIMER_MS),
      // We count outcomes ourselves; without these three, opossum starts two intervals for statistics.
      rollingPercentilesEnabled: false,
      enableSnapshots: false,
      rotateBucketController: new EventEmitter(),
      // Its default of ten would be a quarter of an open breaker's memory.
      rollingCountBuckets: 1,
      state: cooldownMs > 0 ? undefined : { closed: false, halfOpen: true },
    };
    // The probe's outcome never reaches opossum, which would close on a late success or an ignored error.
    this.#opossum = new Opossum(function probe() {
      return new Promise<never>(() => {});
    }, options as Opossum.Options);
    this.#opossum.on('halfOpen', onHalfOpen);
    if (cooldownMs > 0) this.#opossum.open();
  }

  get halfOpen(): boolean {
    return this.#opossum.halfOpen;
  }

  get probing(): boolean {
    return this.#opossum.halfOpen && !this.#opossum.pendingClose;
  }

  /** True for exactly one caller, once the cooldown is over. */
  takeProbe(): boolean {
    if (!this.#opossum.pendingClose) return false;
    void this.#opossum.fire();
    return true;
  }

  end(): void {
    this.#opossum.shutdown();
  }
}
