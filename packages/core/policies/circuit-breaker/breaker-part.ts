import { createError, type ErrorFacts, originalOf } from '../../errors/facts.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Call } from '../../pipeline/call.js';
import { attemptsAround } from '../../pipeline/nesting.js';
import type { Destination, Gate, Part, Ticket } from '../../pipeline/part.js';
import { attemptLimit, type TimeoutSettings } from '../timeout/config.js';
import type { Breaker } from './breaker.js';
import { type BreakerGroup, breakerFor } from './breaker-group.js';
import type { Probe } from './open-state.js';
import { CallTicket, ignoring } from './tickets.js';

const REJECTION: ErrorFacts = { rejection: true };
/** A hung probe must not keep the breaker half-open for ever, even in a policy without a timeout. */
const PROBE_LIMIT_WITHOUT_TIMEOUT_MS = 300_000;
const SHORTEST_FLEET_PROBE_LEASE_MS = 30_000;
/** How long to leave the store alone once it has said that another process has the probe. */
const PROBE_DENIAL_MS = 250;

/** What an attempt does next if it finds the breaker open, with no probe due. It takes these steps in turn. */
type Step = 'delay' | 'await probe' | 'refuse';

/** The attempts that have passed as probes, for the calls that are made inside them. */
const probes = new WeakMap<Attempt, { readonly breaker: Breaker; readonly probe: Probe }>();

interface Pass {
  readonly ticket: Ticket;
  readonly probe: Probe | undefined;
}

/** Lets an attempt through while its breaker is closed, or as the probe. */
export class BreakerPart implements Part, Gate<Attempt> {
  readonly gate = this;
  readonly measuresSuccess: boolean;
  readonly #group: BreakerGroup;
  readonly #timeout: TimeoutSettings;
  /** With `count: calls`, what each call in flight has been given by the breakers that it has passed. */
  readonly #countedCalls: WeakMap<Call, Map<Breaker, Pass>> | undefined;

  constructor(group: BreakerGroup, timeout: TimeoutSettings) {
    const { mode, failureRate, slowCall, count } = group.settings;
    this.measuresSuccess = (mode ?? failureRate ?? slowCall) !== undefined;
    this.#countedCalls = count === 'calls' ? new WeakMap() : undefined;
    this.#group = group;
    this.#timeout = timeout;
  }

  enter(attempt: Attempt, step: Step = 'delay'): boolean {
    const joining = this.#group.fleet?.joining;
    if (joining) {
      attempt.waitFor(joining, () => this.enter(attempt));
      return false;
    }
    const breaker = breakerFor(this.#group, attempt.destination);
    const earlier = this.#passOf(attempt.call, breaker);
    if (earlier) {
      attempt.addTicket(earlier.ticket);
      if (earlier.probe?.current) attempt.setLimit({ ms: this.#probeLimitMs(attempt), kind: 'probe' });
      return true;
    }
    const ticket = breaker.admit();
    if (ticket) {
      this.#give(attempt, breaker, ticket, undefined);
      return true;
    }
    if (isInsideProbe(attempt, breaker)) return true;
    const probe = breaker.takeProbe(attempt.startedAt);
    if (probe) return this.#enterAsProbe(attempt, breaker, probe);
    this.#holdOrRefuse(attempt, breaker, attempt.destination.hasAlternative ? 'refuse' : step);
    return false;
  }

  /** Spares a call the wait before a retry that would only find the breaker open. */
  refusalAfter(call: Call, destination: Destination, delayMs: number, last: OpcodeError): OpcodeError | undefined {
    const breaker = breakerFor(this.#group, destination);
    if (!breaker.refusing || this.#passOf(call, breaker)) return undefined;
    const now = call.timeline.now();
    return breaker.forced || breaker.cooldownLeft(now) > delayMs ? openError(breaker, now, last) : undefined;
  }

  #holdOrRefuse(attempt: Attempt, breaker: Breaker, step: Step): void {
    const enterAfter = (wait: Promise<void>, next: Step): void =>
      attempt.waitFor(wait, () => this.enter(attempt, next));
    if (step === 'delay' && breaker.refusalDelayMs > 0) {
      attempt.wait(undefined, breaker.refusalDelayMs, () => enterAfter(Promise.resolve(), 'await probe'));
      return;
    }
    const verdict = step === 'refuse' ? undefined : breaker.pendingVerdict();
    if (verdict) enterAfter(verdict, 'refuse');
    else attempt.refuse(openError(breaker, attempt.startedAt));
  }

  /** A call that is counted as a whole goes on under its first ticket: while the breaker is closed, or as its probe. */
  #passOf(call: Call, breaker: Breaker): Pass | undefined {
    const pass = this.#countedCalls?.get(call)?.get(breaker);
    return pass && (!breaker.refusing || pass.probe?.current) ? pass : undefined;
  }

  #give(attempt: Attempt, breaker: Breaker, own: Ticket, probe: Probe | undefined): void {
    const { ignore } = this.#group.settings;
    let ticket = ignore ? ignoring(ignore, own) : own;
    if (this.#countedCalls) {
      const { call } = attempt;
      ticket = new CallTicket(call, ticket);
      this.#countedCalls.set(call, (this.#countedCalls.get(call) ?? new Map()).set(breaker, { ticket, probe }));
    }
    attempt.addTicket(ticket);
  }

  #probeLimitMs(attempt: Attempt): number {
    const usualMs = attemptLimit(this.#timeout, attempt.number);
    return this.#group.settings.probeTimeoutMs ?? (Number.isFinite(usualMs) ? usualMs : PROBE_LIMIT_WITHOUT_TIMEOUT_MS);
  }

  #enterAsProbe(attempt: Attempt, breaker: Breaker, probe: Probe): boolean {
    const { fleet, settings } = this.#group;
    const limitMs = this.#probeLimitMs(attempt);
    this.#give(attempt, breaker, probe, probe);
    probes.set(attempt, { breaker, probe });
    attempt.setLimit({ ms: limitMs, kind: 'probe' });
    if (!fleet) return true;

    // The lease frees the probe of a process that dies. Without the store, each process probes for itself.
    const longestLeaseMs = settings.probeTimeoutMs ?? Math.max(settings.cooldownMs, SHORTEST_FLEET_PROBE_LEASE_MS);
    const claim = probe.claim((leaseMs = Math.min(limitMs, longestLeaseMs)) =>
      fleet.claimProbe(breaker.id, Math.ceil(leaseMs)).catch(() => true),
    );
    attempt.waitFor(claim, (granted) => {
      if (!probe.current) {
        if (granted) fleet.releaseProbe(breaker.id);
        attempt.setLimit(undefined);
        return this.enter(attempt);
      }
      if (granted) return true;
      breaker.postponeProbe(attempt.startedAt + PROBE_DENIAL_MS);
      attempt.refuse(openError(breaker, attempt.startedAt));
      return false;
    });
    return false;
  }
}

/** A probe whose own work is refused by the same breaker could never close it. */
function isInsideProbe({ call }: Attempt, breaker: Breaker): boolean {
  if (!call.parent) return false;
  return attemptsAround(call).some((outer) => {
    const own = probes.get(outer);
    return own?.breaker === breaker && own.probe.current && !outer.settled;
  });
}

function openError(breaker: Breaker, now: number, last?: OpcodeError): OpcodeError {
  const details = { retry_after_ms: breaker.cooldownLeft(now) };
  const message = `The circuit breaker for ${breaker.label.target} is open`;
  return last
    ? createError('CIRCUIT_OPEN', message, { details, cause: originalOf(last) }, { rejection: true, mapped: true })
    : createError('CIRCUIT_OPEN', message, { details }, REJECTION);
}
