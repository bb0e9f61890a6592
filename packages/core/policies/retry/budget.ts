import type { BudgetSettings } from '../../config/resolved.js';
import { RollingCounter } from '../../state/rolling-counter.js';
import type { TargetState } from '../../state/state-table.js';

const WINDOW_MS = 10_000;

/** Allows retries up to a share of the last 10 s of calls, plus a floor that saves up for one second at most. */
export class RetryBudget implements TargetState {
  readonly idle = true;
  readonly pinned = false;
  readonly #settings: BudgetSettings;
  readonly #calls = new RollingCounter(WINDOW_MS);
  readonly #retries = new RollingCounter(WINDOW_MS);
  #floorTokens = Number.POSITIVE_INFINITY;
  #refilledAt = 0;

  constructor(settings: BudgetSettings) {
    this.#settings = settings;
  }

  countCall(now: number): void {
    this.#calls.add(now);
  }

  trySpend(now: number): boolean {
    const { ratio, minPerSecond } = this.#settings;
    if (minPerSecond > 0) {
      const earned = (Math.max(now - this.#refilledAt, 0) / 1000) * minPerSecond;
      this.#floorTokens = Math.min(this.#floorTokens + earned, Math.max(minPerSecond, 1));
      this.#refilledAt = now;
      if (this.#floorTokens >= 1) {
        this.#floorTokens--;
        return true;
      }
    }
    if (this.#retries.total(now) + 1 > this.#calls.total(now) * ratio + 1e-9) return false;
    this.#retries.add(now);
    return true;
  }
}
