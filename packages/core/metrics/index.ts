export type { AlertEvent, AlertName } from './alert-events.js';
export { Metrics } from './metrics.js';
export type { CallMetrics, LatencyMetrics, MetricsSnapshot, PeriodMetrics, PolicyMetrics } from './snapshot.js';
export { metricsOf } from './summary.js';
export type { TargetReading } from './target-reading.js';
