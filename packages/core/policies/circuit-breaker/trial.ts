import type { Verdict } from '../../pipeline/verdict.js';
import type { CircuitBreakerSettings } from './config.js';
import { isSlow, reaches } from './trip-rules.js';

/** `undecided` waits for more probes. After `void`, no probe has proved anything and none is running. */
export type TrialResult = 'passed' | 'undecided' | 'void' | { readonly failure: string };

/** The probes of one half-open state: `half_open_calls` of them, judged together by the breaker's own rates. */
export class Trial {
  readonly #settings: CircuitBreakerSettings;
  readonly #size: number;
  #running = 0;
  #judged = 0;
  #failed = 0;
  #slow = 0;

  constructor(settings: CircuitBreakerSettings) {
    this.#settings = settings;
    this.#size = settings.halfOpenCalls ?? 1;
  }

  /** Returns whether there was room for another probe. */
  admit(): boolean {
    if (this.#running + this.#judged >= this.#size) return false;
    this.#running++;
    return true;
  }

  record(verdict: Verdict, durationMs: number): TrialResult {
    this.#running--;
    if (verdict === 'neutral') return this.#running + this.#judged === 0 ? 'void' : 'undecided';
    const { failureRate = 0, slowCall } = this.#settings;
    const size = this.#size;
    const describe = (count: number, one: string, several: string): TrialResult => ({
      failure: size === 1 ? `the probe ${one}` : `${count} of ${size} probes ${several}`,
    });
    if (verdict === 'failure' && reaches(++this.#failed, size, failureRate))
      return describe(this.#failed, 'failed', 'failed');
    if (isSlow(this.#settings, durationMs) && reaches(++this.#slow, size, slowCall?.rate)) {
      return describe(this.#slow, 'was slow', 'were slow');
    }
    return ++this.#judged === size ? 'passed' : 'undecided';
  }
}
