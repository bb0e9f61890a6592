import type { ResolvedPolicy } from '../config/resolved.js';
import type { EventBus } from '../events/event-bus.js';
import type { Parts } from '../pipeline/parts.js';
import { WritingTargets } from '../pipeline/writes.js';
import { Bulkhead, BulkheadGate } from '../policies/bulkhead/bulkhead.js';
import { Breaker } from '../policies/circuit-breaker/breaker.js';
import { BreakerGate } from '../policies/circuit-breaker/breaker-gate.js';
import { Fleet } from '../policies/circuit-breaker/fleet.js';
import type { BreakerControl } from '../policies/circuit-breaker/status.js';
import { LastGoodCache } from '../policies/fallback/last-good.js';
import { Ledger } from '../policies/idempotency/ledger.js';
import { RateLimiter } from '../policies/rate-limit/rate-limiter.js';
import { RetryBudget } from '../policies/retry/budget.js';
import type { SharedStore } from '../store/store.js';
import { StateTable } from './state-table.js';

type StatefulParts = Pick<Parts, 'ledger' | 'writingTargets' | 'gates' | 'breakers' | 'budgets' | 'lastGood'>;
type StatefulSection = 'circuitBreaker' | 'budget' | 'bulkhead' | 'rateLimit';

const STATEFUL_SECTIONS: readonly StatefulSection[] = ['circuitBreaker', 'budget', 'bulkhead', 'rateLimit'];

/** Equal settings under one name share their state, also across a reload. A bulkhead keeps it even when resized. */
function stateId(policy: ResolvedPolicy, section: StatefulSection): string {
  return JSON.stringify([section, policy.name, section === 'bulkhead' ? policy.bulkhead?.scope : policy[section]]);
}

/** What calls share: breakers, budgets, bulkheads, rate limits, idempotency records and last good results. */
export class SharedState {
  readonly #events: EventBus;
  readonly #store: SharedStore | undefined;
  readonly #ledger: Ledger;
  readonly #breakers = new StateTable<Breaker>();
  readonly #budgets = new StateTable<RetryBudget>();
  readonly #bulkheads = new StateTable<Bulkhead>();
  readonly #rateLimiters = new Map<string, RateLimiter>();
  readonly #writingTargets = new WritingTargets();
  #fleet: Fleet | undefined;
  #lastGood: LastGoodCache | undefined;

  constructor(events: EventBus, store: SharedStore | undefined) {
    this.#events = events;
    this.#store = store;
    this.#ledger = new Ledger(store?.idempotency);
  }

  partsFor(policy: ResolvedPolicy): StatefulParts {
    const { budget, bulkhead, fallback } = policy;
    const breakers = this.#breakerGate(policy);
    const bulkheads = bulkhead && this.#bulkheads.group(stateId(policy, 'bulkhead'), () => new Bulkhead());
    const gates = [this.#rateLimiter(policy), bulkheads && new BulkheadGate(bulkhead, bulkheads), breakers];
    if (fallback?.lastGoodMs !== undefined) this.#lastGood ??= new LastGoodCache();
    return {
      ledger: this.#ledger,
      writingTargets: this.#writingTargets,
      gates: gates.filter((gate) => gate !== undefined),
      breakers,
      budgets: budget && this.#budgets.group(stateId(policy, 'budget'), () => new RetryBudget(budget)),
      lastGood: fallback?.lastGoodMs === undefined ? undefined : this.#lastGood,
    };
  }

  breakers(): BreakerControl[] {
    return this.#breakers.states().map((breaker) => breaker.control());
  }

  /** Drops the state that only the policies from before a reload used. */
  retire(before: readonly ResolvedPolicy[], after: readonly ResolvedPolicy[]): void {
    const idsOf = (policies: readonly ResolvedPolicy[]): string[] =>
      policies.flatMap((policy) => STATEFUL_SECTIONS.map((section) => stateId(policy, section)));
    const kept = new Set(idsOf(after));
    const retired = idsOf(before).filter((id) => !kept.has(id));
    const forced = this.breakers().filter((breaker) => breaker.forced);
    for (const table of [this.#breakers, this.#budgets, this.#bulkheads]) table.retire(retired);
    for (const id of retired) {
      this.#fleet?.leave(id);
      this.#rateLimiters.get(id)?.dispose();
      this.#rateLimiters.delete(id);
    }
    // An operator's decision outlives the settings that it was made under.
    for (const { policy: name, target } of forced) {
      for (const policy of after) if (policy.name === name) this.#breakerGate(policy)?.keepForced(target);
    }
  }

  async close(): Promise<void> {
    this.#breakers.clear();
    this.#budgets.clear();
    for (const limiter of this.#rateLimiters.values()) limiter.dispose();
    this.#lastGood?.clear();
    await this.#store?.close();
  }

  #breakerGate(policy: ResolvedPolicy): BreakerGate | undefined {
    const { circuitBreaker: settings, name } = policy;
    if (!settings) return undefined;
    if (settings.shared && this.#store?.breakers) this.#fleet ??= new Fleet(this.#store.breakers);
    const fleet = settings.shared ? this.#fleet : undefined;
    const id = stateId(policy, 'circuitBreaker');
    const create = (target: string): Breaker =>
      new Breaker({ policy: name, target }, settings, this.#events, fleet?.channel);
    const group = this.#breakers.group(id, create);
    fleet?.join(id, name, group);
    return new BreakerGate(settings, group, fleet);
  }

  #rateLimiter(policy: ResolvedPolicy): RateLimiter | undefined {
    const { rateLimit: settings, name } = policy;
    if (!settings) return undefined;
    const id = stateId(policy, 'rateLimit');
    const limiter =
      this.#rateLimiters.get(id) ??
      new RateLimiter(settings, this.#store?.rateCounter?.({ name, limit: settings.limit, perMs: settings.perMs }));
    this.#rateLimiters.set(id, limiter);
    return limiter;
  }
}
