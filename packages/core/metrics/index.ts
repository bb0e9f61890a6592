export type { AlertEvent, AlertName } from './alert-events.js';
export { OVERFLOW_LABEL } from './labels.js';
export { Metrics } from './metrics.js';
export type { CallMetrics, LatencyMetrics, MetricsSnapshot, PeriodMetrics, PolicyMetrics } from './snapshot.js';
export { combineValues, type StateMetric, type StateReading } from './state-reading.js';
export { metricsOf } from './summary.js';
export type { TargetReading } from './target-reading.js';
