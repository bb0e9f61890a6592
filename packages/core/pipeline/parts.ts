import type { ResolvedPolicy, RetrySettings, StateScope } from '../config/resolved.js';
import type { EventBus } from '../events/event-bus.js';
import type { HandlerRegistry } from '../handlers.js';
import type { PolicyRecorder } from '../metrics/recorder.js';
import type { BreakerGate } from '../policies/circuit-breaker/breaker-gate.js';
import type { LastGoodCache } from '../policies/fallback/last-good.js';
import type { Ledger } from '../policies/idempotency/ledger.js';
import type { RetryBudget } from '../policies/retry/budget.js';
import type { StateGroup } from '../state/state-table.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';
import type { WritingTargets } from './writes.js';

/** Something that an attempt must pass before it runs. */
export interface Gate {
  /** True lets it pass at once. Otherwise the gate has refused it, or will call its `proceed` or `refuse` later. */
  enter(attempt: Attempt): boolean;
}

/** What one policy's calls run through. A section that the policy lacks has no part. */
export interface Parts {
  readonly policy: ResolvedPolicy;
  readonly events: EventBus;
  readonly handlers: HandlerRegistry;
  readonly ledger: Ledger;
  readonly writingTargets: WritingTargets;
  /** In order: rate limit, bulkhead, circuit breaker. */
  readonly gates: readonly Gate[];
  readonly breakers: BreakerGate | undefined;
  readonly budgets: StateGroup<RetryBudget> | undefined;
  readonly hedgedRetry: RetrySettings | undefined;
  readonly lastGood: LastGoodCache | undefined;
  readonly metrics: PolicyRecorder | undefined;
  /** Whether metrics or a breaker's window need the time of a success. */
  readonly measuresSuccess: boolean;
}

export function stateKey(scope: StateScope, call: Call): string {
  return scope === 'policy' ? '*' : call.target;
}
