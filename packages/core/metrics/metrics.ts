import type { AlertSettings } from '../config/resolved.js';
import type { EventBus } from '../events/event-bus.js';
import type { BreakerStatus } from '../policies/circuit-breaker/status.js';
import { now, wallNow } from '../time/clock.js';
import type { AlertEvent } from './alert-events.js';
import { ErrorKinds, MAX_POLICIES, MAX_SERIES, OVERFLOW_LABEL, shortLabel } from './labels.js';
import { PolicyAlerts } from './policy-alerts.js';
import { PolicySeries } from './policy-series.js';
import { RollingWindow } from './rolling-window.js';
import type { CallObserver, Series, SeriesLabels, SharedRecords } from './series.js';
import type { LatencyMetrics, MetricsSnapshot, PolicyMetrics } from './snapshot.js';
import { combineValues, type StateMetric, type StateReading } from './state-reading.js';
import { latencyOf, Summary } from './summary.js';
import { TargetReading } from './target-reading.js';

const HISTORY_STEP_MS = 2000;
const HISTORY_STEPS = 151;

export interface MetricsSources {
  readonly events: EventBus;
  readonly breakers: () => readonly BreakerStatus[];
  readonly stateMetrics: Readonly<Record<string, StateMetric>>;
  readonly state: () => Iterable<StateReading>;
}

export interface HistoryPoint {
  /** When its step ended, in milliseconds since 1970. */
  readonly time: number;
  readonly callsPerSecond: number;
  readonly errorsPerSecond: number;
  readonly latencyMs: LatencyMetrics | null;
}

/** The metrics and alerts of one instance. */
export class Metrics {
  readonly #sources: MetricsSources;
  readonly #policies = new Map<string, PolicySeries>();
  readonly #room = { series: MAX_SERIES };
  readonly #startedAt = now();
  readonly #shared: SharedRecords = {
    kinds: new ErrorKinds(),
    history: new RollingWindow(HISTORY_STEP_MS, HISTORY_STEPS),
    observers: [],
  };
  #alertSettings: AlertSettings | undefined;

  constructor(sources: MetricsSources) {
    this.#sources = sources;
  }

  /** Describes, by name, every figure that `state()` can give. */
  get stateMetrics(): Readonly<Record<string, StateMetric>> {
    return this.#sources.stateMetrics;
  }

  forPolicy(name: string): PolicySeries {
    const label = shortLabel(name);
    return this.#policies.get(label) ?? this.#policy(this.#policies.size < MAX_POLICIES ? label : OVERFLOW_LABEL);
  }

  configure(alerts: AlertSettings | undefined): void {
    this.#alertSettings = alerts;
    for (const policy of this.#policies.values()) this.#configureAlerts(policy);
  }

  snapshot(): MetricsSnapshot {
    const state = this.state();
    const [total, ofPolicy, ofTarget] = [new Summary(), new Summary(), new Summary()];
    const policies: [string, PolicyMetrics][] = [];
    for (const [name, readings] of this.readings()) {
      const targets = [...readings].map(([target, reading]) => {
        ofPolicy.add(ofTarget.addTarget(reading));
        return [target, ofTarget.take()];
      });
      total.add(ofPolicy);
      policies.push([name, { ...ofPolicy.take(), targets: Object.fromEntries(targets) }]);
    }
    return { total: total.take(), policies: Object.fromEntries(policies), alerts: this.alerts(), state };
  }

  /** By policy, then by target. A policy that has had no call and has no state is left out. */
  readings(): Map<string, Map<string, TargetReading>> {
    const at = now();
    const byPolicy = new Map<string, Map<string, TargetReading>>();
    const readingOf = (series: Series): TargetReading => {
      const byTarget = byPolicy.get(series.policy) ?? new Map<string, TargetReading>();
      const reading = byTarget.get(series.target) ?? new TargetReading(series, at);
      byPolicy.set(series.policy, byTarget.set(series.target, reading));
      return reading;
    };
    for (const { byTarget } of this.#policies.values()) for (const series of byTarget.values()) readingOf(series);
    for (const { policy, target, state } of this.#sources.breakers()) {
      // Through a series, so that the labels of breakers count toward the same bounds.
      readingOf(this.forPolicy(policy).series(target)).breakers[state]++;
    }
    return byPolicy;
  }

  /** The policies' own figures, under the bounded labels of the calls, and one for each set of labels. */
  state(): StateReading[] {
    const byLabels = new Map<string, StateReading>();
    for (const { value, ...own } of this.#sources.state()) {
      const labels = { ...own, ...this.#boundedLabels(own) };
      const key = JSON.stringify([labels.name, labels.policy, labels.target, labels.labels]);
      const other = byLabels.get(key);
      const metric = this.stateMetrics[labels.name] as StateMetric;
      byLabels.set(key, { ...labels, value: other ? combineValues(metric, other.value, value) : value });
    }
    return [...byLabels.values()];
  }

  alerts(): AlertEvent[] {
    return [...this.#policies.values()].flatMap((policy) => policy.alerts?.firing(now()) ?? []);
  }

  /** The last five minutes of all calls, oldest first, without the step that is still filling. */
  history(): HistoryPoint[] {
    const at = now();
    const lastEnd = Math.floor(at / HISTORY_STEP_MS) * HISTORY_STEP_MS;
    const toWallClock = wallNow() - at;
    const steps = this.#shared.history.latest(at).slice(0, -1);
    return steps.flatMap((tally, index) => {
      const endedAt = lastEnd - (steps.length - 1 - index) * HISTORY_STEP_MS;
      if (endedAt <= this.#startedAt) return [];
      return {
        time: Math.round(endedAt + toWallClock),
        callsPerSecond: ((tally?.calls ?? 0) * 1000) / HISTORY_STEP_MS,
        errorsPerSecond: ((tally?.errors ?? 0) * 1000) / HISTORY_STEP_MS,
        latencyMs: tally ? latencyOf(tally) : null,
      };
    });
  }

  /** Tells `observer` of each call as it ends, under bounded labels. Returns a function that stops it. */
  observe(observer: CallObserver): () => void {
    this.#shared.observers = [...this.#shared.observers, observer];
    return () => {
      this.#shared.observers = this.#shared.observers.filter((other) => other !== observer);
    };
  }

  close(): void {
    this.#alertSettings = undefined;
    for (const policy of this.#policies.values()) {
      policy.alerts?.close();
      policy.alerts = undefined;
    }
  }

  #boundedLabels({ policy, target }: Partial<SeriesLabels>): Partial<SeriesLabels> {
    if (policy === undefined) return {};
    const owner = this.forPolicy(policy);
    return target === undefined ? { policy: owner.name } : { policy: owner.name, target: owner.series(target).target };
  }

  #policy(label: string): PolicySeries {
    let policy = this.#policies.get(label);
    if (policy === undefined) {
      policy = new PolicySeries(label, this.#shared, this.#room);
      this.#policies.set(label, policy);
      this.#configureAlerts(policy);
    }
    return policy;
  }

  #configureAlerts(policy: PolicySeries): void {
    const settings = this.#alertSettings;
    const { alerts } = policy;
    if (settings === undefined) {
      policy.alerts = undefined;
      alerts?.resolveAll();
    } else if (alerts) alerts.configure(settings);
    else policy.alerts = new PolicyAlerts(policy.name, settings, this.#sources.events);
  }
}
