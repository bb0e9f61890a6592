import type { Metrics, StateMetric, TargetReading } from '../core/index.js';

export type Labels = Readonly<Partial<Record<string, string>>>;
export type Sample = readonly [labels: Labels, value: number];

interface Description {
  /** In OpenTelemetry's form, without the namespace; each exporter spells it by its own conventions. */
  readonly name: string;
  readonly help: string;
  readonly unit: string;
  readonly labels: readonly string[];
}

/** A figure that is read when a collector asks, and so costs a call nothing. */
export interface Instrument extends Description {
  /** A counter only grows, a count may also fall, and a gauge need not be an amount that adds up. */
  readonly kind: 'counter' | 'count' | 'gauge';
  samples(reading: Reading): Iterable<Sample>;
}

export interface Reading {
  readonly state: ReturnType<Metrics['state']>;
  readonly targets: ReturnType<Metrics['readings']>;
  readonly alerts: ReturnType<Metrics['alerts']>;
}

export const NAMESPACE = 'opcode_resilience';

export const CALL_DURATION: Description = {
  name: 'call.duration',
  help: 'How long calls took, with all their attempts and waits.',
  unit: 's',
  labels: ['policy', 'target'],
};
/** One edge is at 60 s, the default limit of the latency alert. */
export const DURATION_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300];

const ALERT_NAMES = ['error_rate_increase', 'retry_exhaustion_rate', 'p99_latency'] as const;

const CALL_INSTRUMENTS: readonly Instrument[] = [
  {
    name: 'calls',
    help: 'Calls that ended.',
    kind: 'counter',
    unit: '{call}',
    ...forEachSeries(['outcome'], ({ lifetime, series: { counters } }) => [
      [{ outcome: 'success' }, lifetime.calls - lifetime.errors - counters.cancelled],
      [{ outcome: 'error' }, lifetime.errors],
      [{ outcome: 'cancelled' }, counters.cancelled],
    ]),
  },
  {
    name: 'errors',
    help: 'Calls that failed, whether or not a fallback then answered them.',
    kind: 'counter',
    unit: '{error}',
    ...forEachSeries(['code', 'category'], ({ lifetime }) =>
      Array.from(lifetime.errorsByKind ?? [], ([{ code, category }, count]) => [{ code, category }, count]),
    ),
  },
  {
    name: 'retries',
    help: 'Attempts after the first of their call.',
    kind: 'counter',
    unit: '{attempt}',
    ...forEachSeries([], ({ series: { counters } }) => [[{}, counters.retries]]),
  },
  {
    name: 'retried_calls',
    help: 'Calls that ended after more than one attempt.',
    kind: 'counter',
    unit: '{call}',
    ...forEachSeries(['outcome'], ({ series: { counters } }) => [
      [{ outcome: 'success' }, counters.retrySuccesses],
      [{ outcome: 'error' }, counters.retriedCalls - counters.retrySuccesses],
    ]),
  },
  {
    name: 'exhausted_calls',
    help: 'Calls that failed after using all their attempts.',
    kind: 'counter',
    unit: '{call}',
    ...forEachSeries([], ({ lifetime }) => [[{}, lifetime.exhausted]]),
  },
  {
    name: 'fallbacks',
    help: 'Calls that a fallback answered.',
    kind: 'counter',
    unit: '{call}',
    ...forEachSeries([], ({ series: { counters } }) => [[{}, counters.fallbacks]]),
  },
  {
    name: 'rejections',
    help: 'Calls refused by a breaker, a bulkhead, a rate limit, load shedding or an idempotency check.',
    kind: 'counter',
    unit: '{call}',
    ...forEachSeries([], ({ series: { counters } }) => [[{}, counters.rejections]]),
  },
  {
    name: 'circuit_breakers',
    help: 'Circuit breakers in each state.',
    kind: 'count',
    unit: '{breaker}',
    ...forEachSeries(['state'], ({ breakers }) => {
      const counts = Object.entries(breakers);
      return counts.some(([, count]) => count > 0) ? counts.map(([state, count]) => [{ state }, count]) : [];
    }),
  },
  {
    name: 'alerts',
    help: 'Alerts that are firing in this process.',
    kind: 'count',
    unit: '{alert}',
    labels: ['policy', 'alert'],
    *samples({ targets, alerts }) {
      for (const policy of targets.keys()) {
        for (const alert of ALERT_NAMES) {
          yield [
            { policy, alert },
            alerts.filter((firing) => firing.policy === policy && firing.name === alert).length,
          ];
        }
      }
    },
  },
];

/** The figures of calls, and every figure that a policy declares. */
export function instrumentsOf(metrics: Metrics): Instrument[] {
  const ofPolicies = Object.entries(metrics.stateMetrics).map(([name, metric]) => stateInstrument(name, metric));
  return [...CALL_INSTRUMENTS, ...ofPolicies];
}

export function read(metrics: Metrics): Reading {
  return { state: metrics.state(), targets: metrics.readings(), alerts: metrics.alerts() };
}

function stateInstrument(name: string, metric: StateMetric): Instrument {
  return {
    ...metric,
    name,
    labels: ['policy', 'target', ...(metric.labels ?? [])],
    *samples({ state }) {
      for (const { name: readingName, value, labels, ...owner } of state) {
        if (readingName === name) yield [{ ...owner, ...labels }, value];
      }
    },
  };
}

function forEachSeries(
  ownLabels: readonly string[],
  samplesOf: (reading: TargetReading) => Sample[],
): Pick<Instrument, 'labels' | 'samples'> {
  return {
    labels: ['policy', 'target', ...ownLabels],
    *samples({ targets }) {
      for (const [policy, byTarget] of targets) {
        for (const [target, reading] of byTarget) {
          for (const [labels, value] of samplesOf(reading)) yield [{ policy, target, ...labels }, value];
        }
      }
    },
  };
}
