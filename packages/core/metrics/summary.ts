import type { BreakerState } from '../policies/circuit-breaker/status.js';
import { Counters } from './series.js';
import type { CallMetrics, LatencyMetrics, PeriodMetrics } from './snapshot.js';
import { Tally } from './tally.js';
import { noBreakers, type TargetReading } from './target-reading.js';

const COUNTER_NAMES = Object.keys(new Counters()) as (keyof Counters)[];
const BREAKER_STATES = Object.keys(noBreakers()) as BreakerState[];

/** Adds targets up into the figures that users see. */
export class Summary {
  #counters = new Counters();
  #breakers = noBreakers();
  readonly #earlier = new Tally();
  readonly #lastMinute = new Tally();

  addTarget({ series, breakers, at }: TargetReading): this {
    this.#addCounters(series.counters, breakers);
    series.lastMinute.forEach(at, (tally, isRecent) => (isRecent ? this.#lastMinute : this.#earlier).merge(tally));
    return this;
  }

  add(other: Summary): this {
    this.#addCounters(other.#counters, other.#breakers);
    this.#earlier.merge(other.#earlier);
    this.#lastMinute.merge(other.#lastMinute);
    return this;
  }

  /** Gives the figures and starts again from nothing, since histograms cost more to make than to clear. */
  take(): CallMetrics {
    const { cancelled, retries, retriedCalls, retrySuccesses, retriesBeforeSuccess, fallbacks, rejections } =
      this.#counters;
    const { closed, open, 'half-open': halfOpen } = this.#breakers;
    const metrics = Object.assign(periodOf(this.#earlier.merge(this.#lastMinute)), {
      lastMinute: periodOf(this.#lastMinute),
      errorsPerMinute: this.#lastMinute.errors,
      cancelled,
      retries,
      retrySuccessRate: retriedCalls === 0 ? null : retrySuccesses / retriedCalls,
      meanRetriesUntilSuccess: retrySuccesses === 0 ? null : retriesBeforeSuccess / retrySuccesses,
      fallbacks,
      rejections,
      breakers: { closed, open, halfOpen },
    });
    this.#counters = new Counters();
    this.#breakers = noBreakers();
    this.#earlier.clear();
    this.#lastMinute.clear();
    return metrics;
  }

  #addCounters(counters: Counters, breakers: Readonly<Record<BreakerState, number>>): void {
    for (const name of COUNTER_NAMES) this.#counters[name] += counters[name];
    for (const state of BREAKER_STATES) this.#breakers[state] += breakers[state];
  }
}

export function metricsOf(targets: Iterable<TargetReading>): CallMetrics {
  const sum = new Summary();
  for (const target of targets) sum.addTarget(target);
  return sum.take();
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
