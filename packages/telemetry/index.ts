export { type OpenTelemetryOptions, openTelemetry } from './open-telemetry.js';
export { type PrometheusRegistry, prometheus } from './prometheus.js';
