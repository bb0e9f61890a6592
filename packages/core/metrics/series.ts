import { factsOf, isCancellation } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import type { ErrorKinds } from './labels.js';
import { bucketOf } from './latency-buckets.js';
import type { PolicyAlerts } from './policy-alerts.js';
import type { SeriesRecorder } from './recorder.js';
import { RollingWindow } from './rolling-window.js';
import { Tally } from './tally.js';

export type CallObserver = (labels: SeriesLabels, durationMs: number) => void;

export interface SeriesLabels {
  readonly policy: string;
  readonly target: string;
}

/** What all the series of an instance write to. */
export interface SharedRecords {
  readonly kinds: ErrorKinds;
  readonly history: RollingWindow;
  observers: readonly CallObserver[];
}

export class Counters {
  cancelled = 0;
  retries = 0;
  /** Calls that were retried and then succeeded or failed. */
  retriedCalls = 0;
  retrySuccesses = 0;
  retriesBeforeSuccess = 0;
  fallbacks = 0;
  rejections = 0;
}

/** The calls of one policy and target. */
export class Series implements SeriesRecorder, SeriesLabels {
  readonly policy: string;
  readonly target: string;
  readonly counters = new Counters();
  readonly lastMinute = new RollingWindow(5000, 12, new Tally());
  readonly #shared: SharedRecords;
  readonly #owner: { readonly alerts: PolicyAlerts | undefined };

  constructor(owner: { name: string; alerts: PolicyAlerts | undefined }, target: string, shared: SharedRecords) {
    this.policy = owner.name;
    this.target = target;
    this.#owner = owner;
    this.#shared = shared;
  }

  // Kept short and apart from `failed`, so that the compiler can inline it and need not box its numbers.
  succeeded(at: number, durationMs: number, attempts: number): void {
    if (attempts > 1) this.#countRetrySuccess(attempts - 1);
    const bucket = bucketOf(durationMs);
    const shared = this.#shared;
    this.lastMinute.tallyAt(at).addCall(durationMs, bucket);
    shared.history.tallyAt(at).addCall(durationMs, bucket);
    this.#owner.alerts?.recordSuccess(at, durationMs, bucket);
    if (shared.observers.length > 0) this.#tellObservers(durationMs);
  }

  failed(at: number, durationMs: number, attempts: number, error: OpcodeError): void {
    if (attempts > 1) this.counters.retries += attempts - 1;
    if (isCancellation(error)) {
      this.counters.cancelled++;
      // It is no error: only the call and its duration count.
      this.succeeded(at, durationMs, 1);
      return;
    }
    const { rejection, stopped } = factsOf(error);
    if (attempts > 1) this.counters.retriedCalls++;
    if (rejection) this.counters.rejections++;
    // An error that ran out of attempts in a call inside this one passes through with the same marks.
    const exhausted = attempts > 1 && (stopped === 'attempts_exhausted' || error.code === 'RETRY_EXHAUSTED');

    const bucket = bucketOf(durationMs);
    const own = this.lastMinute.tallyAt(at);
    own.addCall(durationMs, bucket);
    own.addErrors(this.#shared.kinds.of(error), 1);
    if (exhausted) own.exhausted++;
    const overall = this.#shared.history.tallyAt(at);
    overall.addCall(durationMs, bucket);
    overall.errors++;
    this.#owner.alerts?.record(at, durationMs, bucket, error, exhausted);
    this.#tellObservers(durationMs);
  }

  fellBack(): void {
    this.counters.fallbacks++;
  }

  #countRetrySuccess(retries: number): void {
    this.counters.retries += retries;
    this.counters.retriesBeforeSuccess += retries;
    this.counters.retriedCalls++;
    this.counters.retrySuccesses++;
  }

  #tellObservers(durationMs: number): void {
    for (const observer of this.#shared.observers) {
      try {
        observer(this, durationMs);
      } catch {
        // A broken exporter loses its sample; it must not fail the call.
      }
    }
  }
}
