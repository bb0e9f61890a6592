import type { BreakerState } from '../policies/circuit-breaker/status.js';
import { Counts } from './counts.js';
import type { Series } from './series.js';

export const noBreakers = (): Record<BreakerState, number> => ({ closed: 0, open: 0, 'half-open': 0 });

/** One policy and target at one moment. Sums are made on request, and without histograms, which take most of the time. */
export class TargetReading {
  readonly series: Series;
  readonly at: number;
  readonly breakers = noBreakers();
  #lifetime: Counts | undefined;

  constructor(series: Series, at: number) {
    this.series = series;
    this.at = at;
  }

  get lifetime(): Counts {
    if (this.#lifetime) return this.#lifetime;
    const counts = new Counts();
    this.series.lastMinute.forEach(this.at, (tally) => counts.addCounts(tally));
    this.#lifetime = counts;
    return counts;
  }

  /** Enough to rank targets by. */
  activity(): { calls: number; recentCalls: number; recentErrors: number } {
    const sums = { calls: 0, recentCalls: 0, recentErrors: 0 };
    this.series.lastMinute.forEach(this.at, ({ calls, errors }, isRecent) => {
      sums.calls += calls;
      if (!isRecent) return;
      sums.recentCalls += calls;
      sums.recentErrors += errors;
    });
    return sums;
  }
}
