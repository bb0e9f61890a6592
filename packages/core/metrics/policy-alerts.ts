import type { AlertSettings } from '../config/resolved.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import type { EventBus } from '../events/event-bus.js';
import { afterInBackground, now, type Timer, wallNow } from '../time/clock.js';
import type { AlertEvent } from './alert-events.js';
import { type AlertReading, type AlertRule, ERROR_RATE_RULE, EXHAUSTION_RULE, LATENCY_RULE } from './alert-rules.js';
import { RollingWindow } from './rolling-window.js';
import { sumOf, type Tally } from './tally.js';

const STEPS = 10;
const ERROR_RULES = [ERROR_RATE_RULE];
const EXHAUSTION_RULES = [ERROR_RATE_RULE, EXHAUSTION_RULE];
const LATENCY_RULES = [LATENCY_RULE];
const ALL_RULES = [...EXHAUSTION_RULES, ...LATENCY_RULES];

/**
 * The alerts of one policy. One fires on the call that crosses its limit, and is reviewed at each step of the window,
 * so it cannot flap from call to call. A timer runs only while one is firing.
 */
export class PolicyAlerts {
  readonly #policy: string;
  readonly #events: EventBus;
  readonly #firing = new Map<AlertRule, AlertEvent>();
  #settings: AlertSettings;
  #window: RollingWindow;
  #slowMs: number;
  /** There are too few calls to judge, so even a healthy one may complete the minimum. */
  #awaitsMinimum = false;
  /** Held while its alert fires: an outage that lasts must not become the new normal. */
  #errorRateBefore: number | undefined;
  #timer: Timer | undefined;

  constructor(policy: string, settings: AlertSettings, events: EventBus) {
    this.#policy = policy;
    this.#events = events;
    this.#settings = settings;
    this.#window = windowFor(settings);
    this.#slowMs = settings.p99LatencyMs ?? Number.POSITIVE_INFINITY;
  }

  /** With their present values. One that is only waiting for its review keeps its last value over the limit. */
  firing(at: number): AlertEvent[] {
    return [...this.#firing].map(([rule, alert]) => {
      const current = this.#updated(rule, alert, this.#read(at));
      return current.value > current.threshold ? current : alert;
    });
  }

  configure(settings: AlertSettings): void {
    if (settings.windowMs !== this.#settings.windowMs) this.#window = windowFor(settings);
    else if (settings.p99LatencyMs !== this.#settings.p99LatencyMs) {
      this.#window.forEach(now(), (tally) => tally.recountSlow(settings.p99LatencyMs ?? Number.POSITIVE_INFINITY));
    }
    this.#settings = settings;
    this.#slowMs = settings.p99LatencyMs ?? Number.POSITIVE_INFINITY;
    this.#review(now());
  }

  recordSuccess(at: number, durationMs: number, bucket: number): void {
    const window = this.#window;
    if (at < window.stepEndsAt && durationMs <= this.#slowMs && !this.#awaitsMinimum) {
      window.tallyAt(at).addCall(durationMs, bucket);
    } else this.record(at, durationMs, bucket, undefined, false);
  }

  record(at: number, durationMs: number, bucket: number, error: OpcodeError | undefined, exhausted: boolean): void {
    const isNewStep = at >= this.#window.stepEndsAt;
    const tally = this.#window.tallyAt(at);
    tally.addCall(durationMs, bucket);
    if (error) tally.errors++;
    if (error?.category === 'permanent' && error.code !== 'CIRCUIT_OPEN') tally.permanent++;
    if (exhausted) tally.exhausted++;
    if (durationMs > this.#slowMs) tally.slow++;

    if (isNewStep) this.#review(at);
    else if (this.#awaitsMinimum) this.#raise(at, ALL_RULES);
    else {
      if (error) this.#raise(at, exhausted ? EXHAUSTION_RULES : ERROR_RULES);
      if (durationMs > this.#slowMs) this.#raise(at, LATENCY_RULES);
    }
  }

  /** For when alerts are switched off: whoever was told of one hears that it is over. */
  resolveAll(): void {
    this.configure(withoutRules(this.#settings));
  }

  close(): void {
    this.#settings = withoutRules(this.#settings);
    this.#firing.clear();
    this.#timer?.cancel();
  }

  #review(at: number): void {
    if (this.#firing.size > 0) {
      const reading = this.#read(at);
      for (const [rule, alert] of [...this.#firing]) this.#reconsider(rule, alert, reading);
    }
    this.#raise(at, ALL_RULES);
    this.#scheduleReview(at);
  }

  #raise(at: number, rules: readonly AlertRule[]): void {
    let reading: AlertReading | undefined;
    this.#awaitsMinimum = false;
    for (const rule of rules) {
      const threshold = rule.threshold(this.#settings);
      if (threshold === undefined || this.#firing.has(rule)) continue;
      reading ??= this.#read(at);
      this.#awaitsMinimum = reading.calls < this.#settings.minCalls;
      if (this.#awaitsMinimum || reading.calls === 0) return;
      const value = rule.measure(reading);
      if (value <= threshold) continue;

      const alert = this.#describe(rule, value, threshold, reading.calls, new Date(wallNow()).toISOString());
      this.#firing.set(rule, alert);
      this.#scheduleReview(at);
      this.#announce('alert', alert);
    }
  }

  #reconsider(rule: AlertRule, alert: AlertEvent, reading: AlertReading): void {
    // A listener for an earlier rule may have reloaded or closed the instance.
    if (!this.#firing.has(rule)) return;
    const current = this.#updated(rule, alert, reading);
    if (rule.threshold(this.#settings) !== undefined && current.value > current.threshold)
      this.#firing.set(rule, current);
    else {
      this.#firing.delete(rule);
      this.#announce('alert_resolved', current);
    }
  }

  #updated(rule: AlertRule, alert: AlertEvent, reading: AlertReading): AlertEvent {
    const value = reading.calls === 0 ? 0 : rule.measure(reading);
    return this.#describe(rule, value, rule.threshold(this.#settings) ?? alert.threshold, reading.calls, alert.since);
  }

  #scheduleReview(at: number): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    if (this.#firing.size === 0) return;
    const { stepMs } = this.#window;
    // Never earlier than planned, so that the window drains even where timers are faked and the clock is not.
    this.#timer = afterInBackground(stepMs, () => this.#review(Math.max(now(), at + stepMs)));
  }

  #read(at: number): AlertReading {
    const window = this.#window;
    if (!this.#firing.has(ERROR_RATE_RULE)) {
      const before = countsOf(window, at, STEPS);
      this.#errorRateBefore = before.calls >= this.#settings.minCalls ? before.errors / before.calls : undefined;
    }
    const { calls, errors, permanent, exhausted } = countsOf(window, at, 0);
    const p99 = (): number => p99Of(sumOf(window.latest(at, STEPS)), this.#slowMs);
    return { calls, errors, permanent, exhausted, errorRateBefore: this.#errorRateBefore, p99 };
  }

  #describe(rule: AlertRule, value: number, threshold: number, calls: number, since: string): AlertEvent {
    const message = `Policy ${JSON.stringify(this.#policy)}: ${rule.describe(value, threshold)}`;
    return Object.freeze({ name: rule.name, policy: this.#policy, value, threshold, calls, since, message });
  }

  #announce(event: 'alert' | 'alert_resolved', alert: AlertEvent): void {
    // Not as `name`, which is pino's field for the logger's own name.
    const { name, policy, value, threshold, calls, message } = alert;
    const fields = { event, alert: name, policy, value, threshold, calls };
    if (event === 'alert') this.#events.log('error', fields, `Alert. ${message}`);
    else this.#events.log('info', fields, `Alert resolved. ${message}`);
    this.#events.emit(event, alert);
  }
}

/** Two windows long: the present one, and the one before it to compare with. */
function windowFor(settings: AlertSettings): RollingWindow {
  return new RollingWindow(Math.max(1, settings.windowMs / STEPS), 2 * STEPS);
}

function withoutRules({ windowMs, minCalls }: AlertSettings): AlertSettings {
  return { windowMs, minCalls };
}

/** The buckets only estimate it; the count of slow calls tells on which side of the limit it truly lies. */
function p99Of(tally: Tally, limitMs: number): number {
  const estimate = tally.percentile(99);
  return tally.slow * 100 > tally.calls ? Math.max(estimate, limitMs + 1) : Math.min(estimate, limitMs);
}

function countsOf(window: RollingWindow, at: number, firstAge: number) {
  const counts = { calls: 0, errors: 0, permanent: 0, exhausted: 0 };
  for (let age = firstAge; age < firstAge + STEPS; age++) {
    const tally = window.stepBefore(at, age);
    if (tally === undefined) continue;
    counts.calls += tally.calls;
    counts.errors += tally.errors;
    counts.permanent += tally.permanent;
    counts.exhausted += tally.exhausted;
  }
  return counts;
}
