import type { StopReason } from '../../errors/facts.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Call } from '../../pipeline/call.js';
import type { Gate, Part } from '../../pipeline/part.js';
import type { StateGroup } from '../../state/state-table.js';
import type { Host } from '../module.js';
import { Budgets, type RetryBudget } from '../retry/budget.js';
import { AT_ONCE } from '../retry/config.js';
import { Retries } from '../retry/retries.js';
import { takeOver } from '../retry/retry-loop.js';
import type { FailoverSettings } from './config.js';
import { type Endpoint, Endpoints } from './endpoints.js';
import { FailoverRoute } from './route.js';

/** Gives a route to each call that has endpoints, and reports where its attempts go. */
export class FailoverPart implements Part, Gate<Attempt> {
  readonly gate = this;
  readonly #strategy: FailoverSettings['strategy'];
  readonly #endpoints: readonly Endpoint[];
  readonly #budgets: StateGroup<RetryBudget> | undefined;
  /** Only where the policy has no `retry` section to make the further attempts. */
  readonly #retries: Retries | undefined;

  constructor({ strategy }: FailoverSettings, host: Host) {
    this.#strategy = strategy;
    this.#endpoints = host.shared(Endpoints).listedBy(host.declaration);
    this.#budgets = host.shared(Budgets).groupFor(host.declaration);
    this.#retries = host.declaration.policy.retry ? undefined : new Retries(AT_ONCE, host);
  }

  begin(call: Call): void {
    const endpoints = this.#endpoints;
    const named = call.options.endpoint;
    const home = call.profile.takesAnyEndpoint ? endpoints[0] : endpoints.find(({ name }) => name === named);
    if (!home) return;
    const route = new FailoverRoute(call, endpoints, home, this.#strategy);
    call.route = route;
    call.attach(route);
  }

  enter(attempt: Attempt): boolean {
    const { call, destination } = attempt;
    if (!(call.route instanceof FailoverRoute)) return true;
    const { isFirstThere, move } = call.route.arrived(attempt);
    // A call earns retries at each endpoint that it reaches. Under its own key, it was counted when it began.
    if (isFirstThere && destination.stateKey !== call.stateKey) {
      this.#budgets?.get(destination.stateKey).countCall(attempt.startedAt);
    }
    if (!move) return true;
    const { from, to, reason, error } = move;
    from.moves[reason]++;
    call.emit('failover', { attempt: attempt.number, from: from.name, to: to.name, reason, ...(error && { error }) });
    // A listener may have cancelled the call.
    return !attempt.settled;
  }

  attemptFailed(attempt: Attempt, error: OpcodeError): boolean {
    return this.#retries !== undefined && attempt.call.route !== undefined && takeOver(this.#retries, attempt, error);
  }

  givingUp(call: Call, error: OpcodeError, reason: StopReason): OpcodeError | undefined {
    return this.#retries?.givingUp(call, error, reason);
  }
}
