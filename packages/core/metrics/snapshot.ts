import type { ErrorCategory } from '../errors/codes.js';
import type { AlertEvent } from './alert-events.js';
import type { StateReading } from './state-reading.js';

/** In milliseconds, with every attempt and wait; all 0 without calls. Percentiles are within 6.25%. */
export interface LatencyMetrics {
  readonly p50: number;
  readonly p95: number;
  readonly p99: number;
  readonly max: number;
}

/** The calls that ended in some span of time. */
export interface PeriodMetrics {
  readonly calls: number;
  /** Calls that failed, also those that were rejected or that a fallback answered, but not cancelled ones. */
  readonly errors: number;
  readonly errorsByCategory: Readonly<Record<ErrorCategory, number>>;
  readonly errorsByCode: Readonly<Record<string, number>>;
  /** Calls that used all their attempts. */
  readonly retriesExhausted: number;
  readonly latencyMs: LatencyMetrics;
}

/** Since the instance was made, unless a name says otherwise. */
export interface CallMetrics extends PeriodMetrics {
  readonly lastMinute: PeriodMetrics;
  /** The same as `lastMinute.errors`. */
  readonly errorsPerMinute: number;
  readonly cancelled: number;
  /** Attempts after a call's first. */
  readonly retries: number;
  /** The share of retried calls that succeeded; `null` before any has ended. */
  readonly retrySuccessRate: number | null;
  /** Among the calls that succeeded after a retry; `null` before any has. */
  readonly meanRetriesUntilSuccess: number | null;
  readonly fallbacks: number;
  /** Calls refused by a breaker, a bulkhead, a rate limit, load shedding or an idempotency check. */
  readonly rejections: number;
  /** How many breakers are in each state now. */
  readonly breakers: { readonly closed: number; readonly open: number; readonly halfOpen: number };
}

export interface PolicyMetrics extends CallMetrics {
  readonly targets: Readonly<Record<string, CallMetrics>>;
}

/**
 * What `resilience.metrics()` returns: plain data, ready for JSON.
 *
 * @example
 * const { total, policies } = resilience.metrics();
 * console.log(total.errorsPerMinute, policies.inventory?.lastMinute.latencyMs.p99);
 */
export interface MetricsSnapshot {
  readonly total: CallMetrics;
  readonly policies: Readonly<Record<string, PolicyMetrics>>;
  /** Those that are firing. */
  readonly alerts: readonly AlertEvent[];
  /** What policies know now, such as the limit that a bulkhead has found. */
  readonly state: readonly StateReading[];
}
