import { RollingCounter } from '../../state/rolling-counter.js';
import { type Declaration, type Reload, retiredIds, type Shared } from '../../state/shared-state.js';
import { type StateGroup, StateTable, type TargetState } from '../../state/state-table.js';
import type { BudgetSettings } from './config.js';

const WINDOW_MS = 10_000;

/**
 * Retries come from two allowances: each call earns `ratio` of a retry, and `min_per_second` grows with time. Each is
 * capped at one second's worth or at `burst`, or an outage would begin by spending all that healthy times had saved.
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
    const { ratio, minPerSecond, burst = 1 } = this.#settings;
    if (minPerSecond > 0) {
      const refill = (Math.max(now - this.#refilledAt, 0) / 1000) * minPerSecond;
      this.#floorTokens = Math.min(this.#floorTokens + refill, Math.max(minPerSecond, burst));
      this.#refilledAt = now;
      if (this.#floorTokens >= 1) {
        this.#floorTokens--;
        return true;
      }
    }
    // A second's worth is taken from the busiest of the last ten seconds.
    const savings = Math.min(Math.max(this.#calls.busiestTenth(now) * ratio, burst), this.#calls.total(now) * ratio);
    this.#earned = Math.min(this.#earned, savings);
    if (this.#earned < 1 - 1e-9) return false;
    this.#earned--;
    return true;
  }
}

function idOf({ policy: { name, budget } }: Declaration): string | undefined {
  return budget && JSON.stringify([name, budget]);
}

/** All the retry budgets of an instance. Equal settings under one name share them, also across a reload. */
export class Budgets implements Shared {
  readonly #table = new StateTable<RetryBudget>();

  groupFor(declaration: Declaration): StateGroup<RetryBudget> | undefined {
    const { budget } = declaration.policy;
    return budget && this.#table.group(idOf(declaration) as string, () => new RetryBudget(budget));
  }

  reloaded(reload: Reload): void {
    this.#table.retire(retiredIds(reload, idOf));
  }

  close(): void {
    this.#table.clear();
  }
}
