import { createError } from '../../packages/core/errors/facts.js';
import { EventBus } from '../../packages/core/events/event-bus.js';
import { Metrics } from '../../packages/core/metrics/index.js';
import { cancelledError } from '../../packages/core/pipeline/abort-scope.js';
import { now } from '../../packages/core/time/clock.js';

export const DEFAULT_ALERTS = {
  windowMs: 300_000,
  minCalls: 20,
  errorRateIncrease: 0.1,
  retryExhaustionRate: 0.2,
  p99LatencyMs: 60_000,
};

const STATE_METRICS = {
  waiting: { help: 'Calls that wait.', unit: '{call}', kind: 'gauge' },
  delay: { help: 'How long they wait.', unit: 's', kind: 'gauge' },
} as const;

/** A `Metrics` on its own, with shorthands for what a pipeline would report to it. */
export function metricsUnderTest(alerts?, breakers = [], state = []) {
  const lines = [];
  const announced = [];
  const log = (level) => (fields, message) => lines.push({ level, fields, message });
  const events = new EventBus({ info: log('info'), warn: log('warn'), error: log('error') });
  events.on('alert', ({ name }) => announced.push(`+${name}`));
  events.on('alert_resolved', ({ name }) => announced.push(`-${name}`));
  const metrics = new Metrics({ events, breakers: () => breakers, stateMetrics: STATE_METRICS, state: () => state });
  metrics.configure(alerts);

  function report(times, { policy = 'p', target = 't', ms = 1, attempts = 1, code = undefined, facts = {} } = {}) {
    for (let call = 0; call < times; call++) {
      const series = metrics.forPolicy(policy).series(target);
      if (code === 'CANCELLED') series.failed(now(), ms, attempts, cancelledError('gone'));
      else if (code === undefined) series.succeeded(now(), ms, attempts);
      else series.failed(now(), ms, attempts, createError(code, 'failed', {}, facts));
    }
  }
  const fail = (times, call = {}) => report(times, { code: 'NETWORK_ERROR', ...call });
  const exhaust = (times) =>
    report(times, { code: 'RETRY_EXHAUSTED', attempts: 3, facts: { stopped: 'attempts_exhausted' } });
  return { metrics, events, lines, announced, succeed: report, fail, exhaust };
}
