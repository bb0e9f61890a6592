import type { AlertSettings } from '../config/resolved.js';
import type { AlertName } from './alert-events.js';

/** What a rule is judged on: one policy's calls in the alert window. */
export interface AlertReading {
  readonly calls: number;
  readonly errors: number;
  /** The permanent ones among the errors, without an open breaker's. */
  readonly permanent: number;
  readonly exhausted: number;
  /** In the window before; absent where that had too few calls, as after a start. */
  readonly errorRateBefore: number | undefined;
  p99(): number;
}

export interface AlertRule {
  readonly name: AlertName;
  threshold(settings: AlertSettings): number | undefined;
  /** Called only when there are calls. */
  measure(reading: AlertReading): number;
  describe(value: number, threshold: number): string;
}

const percent = (share: number): number => Number((share * 100).toFixed(1));
const duration = (ms: number): string => (ms < 1000 ? `${Math.round(ms)} ms` : `${Number((ms / 1000).toFixed(1))} s`);

const MOST_USUAL_PERMANENT_RATE = 0.5;

/**
 * With nothing to compare with, permanent errors such as NOT_FOUND are taken for the service's ordinary answers. Only
 * up to a point: a release with wrong credentials gets nothing else.
 */
function usualErrorRate({ errorRateBefore, permanent, calls }: AlertReading): number {
  return errorRateBefore ?? Math.min(permanent / calls, MOST_USUAL_PERMANENT_RATE);
}

export const ERROR_RATE_RULE: AlertRule = {
  name: 'error_rate_increase',
  threshold: (settings) => settings.errorRateIncrease,
  // Rounded, since 0.4 - 0.3 is otherwise more than 0.1.
  measure: (reading) => Math.max(0, Math.round((reading.errors / reading.calls - usualErrorRate(reading)) * 1e9) / 1e9),
  describe: (value, threshold) => `the error rate is up by ${percent(value)} points (limit ${percent(threshold)})`,
};

export const EXHAUSTION_RULE: AlertRule = {
  name: 'retry_exhaustion_rate',
  threshold: (settings) => settings.retryExhaustionRate,
  measure: ({ exhausted, calls }) => exhausted / calls,
  describe: (value, threshold) => `${percent(value)}% of calls exhausted their retries (limit ${percent(threshold)}%)`,
};

export const LATENCY_RULE: AlertRule = {
  name: 'p99_latency',
  threshold: (settings) => settings.p99LatencyMs,
  measure: (reading) => reading.p99(),
  describe: (value, threshold) => `p99 latency is ${duration(value)} (limit ${duration(threshold)})`,
};
