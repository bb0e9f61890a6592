import type { BudgetSettings } from '../../config/resolved.js';
import { RollingCounter } from '../../state/rolling-counter.js';
import type { TargetState } from '../../state/state-table.js';

const WINDOW_MS = 10_000;

/**
 * Each call earns `ratio` of a retry, and the floor earns with time. Neither saves up more than a second's worth: what
 * healthy times had saved would otherwise be spent at once, at the very start of an outage.
 */
export class RetryBudget implements TargetState {
  readonly idle = true;
  readonly pinned = false;
  readonly #settings: BudgetSettings;
  readonly #calls = new RollingCounter(WINDOW_MS);
  #earned = 0;
  #floorTokens = Number.POSITIVE_INFINITY;
  #refilledAt = 0;

  constructor(settings: BudgetSettings) {
    this.#settings = settings;
  }

  countCall(now: number): void {
    this.#calls.add(now);
    this.#earned += this.#settings.ratio;
  }

  trySpend(now: number): boolean {
    const { ratio, minPerSecond } = this.#settings;
    if (minPerSecond > 0) {
      const refill = (Math.max(now - this.#refilledAt, 0) / 1000) * minPerSecond;
      this.#floorTokens = Math.min(this.#floorTokens + refill, Math.max(minPerSecond, 1));
      this.#refilledAt = now;
      if (this.#floorTokens >= 1) {
        this.#floorTokens--;
        return true;
      }
    }
    // Sparse traffic may still save up for one retry.
    const savings = Math.min(Math.max(this.#calls.busiestTenth(now) * ratio, 1), this.#calls.total(now) * ratio);
    this.#earned = Math.min(this.#earned, savings);
    if (this.#earned < 1 - 1e-9) return false;
    this.#earned--;
    return true;
  }
}
