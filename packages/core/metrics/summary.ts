import type { BreakerState } from '../policies/circuit-breaker/status.js';
import { Counters, type Series } from './series.js';
import type { CallMetrics, LatencyMetrics, PeriodMetrics } from './snapshot.js';
import { Tally } from './tally.js';

/** Adds series and breakers up into the figures that users see. */
export class Summary {
  readonly counters = new Counters();
  readonly breakers: Record<BreakerState, number> = { closed: 0, open: 0, 'half-open': 0 };
  readonly lifetime = new Tally();
  readonly lastMinute = new Tally();

  addSeries(series: Series, at: number): this {
    this.#addCounters(series.counters);
    for (const tally of series.lastMinute.everything()) if (tally) this.lifetime.merge(tally);
    for (const tally of series.lastMinute.latest(at)) if (tally) this.lastMinute.merge(tally);
    return this;
  }

  add(other: Summary): this {
    this.#addCounters(other.counters);
    this.lifetime.merge(other.lifetime);
    this.lastMinute.merge(other.lastMinute);
    for (const state of ['closed', 'open', 'half-open'] as const) this.breakers[state] += other.breakers[state];
    return this;
  }

  toMetrics(): CallMetrics {
    const { cancelled, retries, retriedCalls, retrySuccesses, retriesBeforeSuccess, fallbacks, rejections } =
      this.counters;
    return {
      ...periodOf(this.lifetime),
      lastMinute: periodOf(this.lastMinute),
      errorsPerMinute: this.lastMinute.errors,
      cancelled,
      retries,
      retrySuccessRate: retriedCalls === 0 ? null : retrySuccesses / retriedCalls,
      meanRetriesUntilSuccess: retrySuccesses === 0 ? null : retriesBeforeSuccess / retrySuccesses,
      fallbacks,
      rejections,
      breakers: { closed: this.breakers.closed, open: this.breakers.open, halfOpen: this.breakers['half-open'] },
    };
  }

  #addCounters(counters: Counters): void {
    for (const name of Object.keys(counters) as (keyof Counters)[]) this.counters[name] += counters[name];
  }
}

export function latencyOf(tally: Tally): LatencyMetrics {
  const at = (percent: number): number => Math.round(tally.percentile(percent) * 1000) / 1000;
  return { p50: at(50), p95: at(95), p99: at(99), max: at(100) };
}

function periodOf(tally: Tally): PeriodMetrics {
  const errorsByCategory = { permanent: 0, transient: 0, ambiguous: 0, partial_success: 0 };
  const errorsByCode = new Map<string, number>();
  for (const [{ code, category }, count] of tally.errorsByKind ?? []) {
    errorsByCategory[category] += count;
    errorsByCode.set(code, (errorsByCode.get(code) ?? 0) + count);
  }
  return {
    calls: tally.calls,
    errors: tally.errors,
    errorsByCategory,
    errorsByCode: Object.fromEntries(errorsByCode),
    retriesExhausted: tally.exhausted,
    latencyMs: latencyOf(tally),
  };
}
