import type { CircuitBreakerSettings } from './config.js';
import { CallWindow, type OutcomeWindow, TimeWindow } from './outcome-window.js';

/** Counts the outcomes of a closed breaker. opossum's own rule is diluted by rejections and keeps old failures. */
export class TripRules {
  consecutiveFailures = 0;
  readonly #settings: CircuitBreakerSettings;
  readonly #window: OutcomeWindow | undefined;

  constructor(settings: CircuitBreakerSettings) {
    const { failureRate, slowCall, window } = settings;
    this.#settings = settings;
    if (failureRate === undefined && slowCall === undefined) this.#window = undefined;
    else this.#window = 'ms' in window ? new TimeWindow(window.ms) : new CallWindow(window.calls);
  }

  /** Returns why the breaker must open, if it must. */
  record(failed: boolean, durationMs: number, now: number): string | undefined {
    this.consecutiveFailures = failed ? this.consecutiveFailures + 1 : 0;
    if (failed && this.consecutiveFailures >= (this.#settings.consecutiveFailures ?? Number.POSITIVE_INFINITY)) {
      return `${this.consecutiveFailures} consecutive failures`;
    }
    const window = this.#window;
    if (!window) return undefined;
    window.record(failed, isSlow(this.#settings, durationMs), now);
    const { calls, failures, slow } = window;
    const { minCalls, failureRate, slowCall } = this.#settings;
    if (calls < minCalls) return undefined;
    if (reaches(failures, calls, failureRate)) return `${failures} of ${calls} calls failed`;
    return reaches(slow, calls, slowCall?.rate) ? `${slow} of ${calls} calls were slow` : undefined;
  }
}

export function isSlow({ slowCall }: CircuitBreakerSettings, durationMs: number): boolean {
  return slowCall !== undefined && durationMs >= slowCall.thresholdMs;
}

export function reaches(count: number, calls: number, rate: number | undefined): boolean {
  return rate !== undefined && count > 0 && count / calls >= rate - 1e-9;
}
