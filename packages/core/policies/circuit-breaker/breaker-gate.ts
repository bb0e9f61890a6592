import type { CircuitBreakerSettings } from '../../config/resolved.js';
import { createError, type ErrorFacts, factsOf, isTransient, originalOf } from '../../errors/facts.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Call } from '../../pipeline/call.js';
import { type Gate, stateKey } from '../../pipeline/parts.js';
import type { StateGroup } from '../../state/state-table.js';
import type { Breaker, Verdict } from './breaker.js';
import type { Fleet } from './fleet.js';

const REJECTION: ErrorFacts = { rejection: true };
/** A hung probe must not keep the breaker half-open for ever, even in a policy without a timeout. */
const PROBE_LIMIT_WITHOUT_TIMEOUT_MS = 300_000;
const SHORTEST_FLEET_PROBE_LEASE_MS = 30_000;
const PROBE_DENIAL_MS = 250;

export function verdictOn(error: OpcodeError): Verdict {
  const { rejection, callerDeadline, inherited } = factsOf(error);
  // A server that is still working on our first request is healthy.
  if (error.code === 'IDEMPOTENCY_IN_PROGRESS') return 'neutral';
  return isTransient(error) && !rejection && !callerDeadline && !inherited ? 'failure' : 'neutral';
}

/** Lets an attempt through while its breaker is closed, or as the probe. */
export class BreakerGate implements Gate {
  readonly #settings: CircuitBreakerSettings;
  readonly #breakers: StateGroup<Breaker>;
  readonly #fleet: Fleet | undefined;

  constructor(settings: CircuitBreakerSettings, breakers: StateGroup<Breaker>, fleet: Fleet | undefined) {
    this.#settings = settings;
    this.#breakers = breakers;
    this.#fleet = fleet;
  }

  enter(attempt: Attempt): boolean {
    if (this.#fleet?.joining) {
      attempt.waitFor(this.#fleet.joining, () => this.enter(attempt));
      return false;
    }
    const breaker = this.#breakers.get(stateKey(this.#settings.scope, attempt.call));
    if (breaker.closed) {
      attempt.breaker = breaker;
      attempt.breakerGeneration = breaker.generation;
      return true;
    }
    if (breaker.takeProbe(attempt.startedAt)) return this.#enterAsProbe(attempt, breaker);
    attempt.refuse(openError(breaker, attempt.startedAt));
    return false;
  }

  /** Spares a call the wait before a retry that would only find the breaker open. */
  refusalAfter(call: Call, delayMs: number, last: OpcodeError): OpcodeError | undefined {
    const breaker = this.#breakers.get(stateKey(this.#settings.scope, call));
    if (breaker.closed) return undefined;
    const now = call.timeline.now();
    return breaker.pinned || breaker.cooldownLeft(now) > delayMs ? openError(breaker, now, last) : undefined;
  }

  keepForced(target: string): void {
    const breaker = this.#breakers.get(target);
    if (!breaker.pinned) breaker.control().open();
  }

  #enterAsProbe(attempt: Attempt, breaker: Breaker): boolean {
    const { probeTimeoutMs, cooldownMs } = this.#settings;
    const { generation, channel } = breaker;
    attempt.breaker = breaker;
    attempt.breakerGeneration = generation;
    attempt.isProbe = true;
    attempt.limitMs =
      probeTimeoutMs ?? (Number.isFinite(attempt.limitMs) ? attempt.limitMs : PROBE_LIMIT_WITHOUT_TIMEOUT_MS);
    if (!channel) return true;

    // The lease frees the probe of a process that dies. Without the store, each process probes for itself.
    const leaseMs = Math.min(attempt.limitMs, probeTimeoutMs ?? Math.max(cooldownMs, SHORTEST_FLEET_PROBE_LEASE_MS));
    const claim = channel.claimProbe(breaker.id, Math.ceil(leaseMs)).catch(() => true);
    attempt.waitFor(claim, (granted) => {
      if (breaker.generation !== generation) {
        if (granted) channel.releaseProbe(breaker.id);
        attempt.isProbe = false;
        return this.enter(attempt);
      }
      if (granted) return true;
      breaker.probeDeniedUntil = attempt.startedAt + PROBE_DENIAL_MS;
      attempt.refuse(openError(breaker, attempt.startedAt));
      return false;
    });
    return false;
  }
}

function openError(breaker: Breaker, now: number, last?: OpcodeError): OpcodeError {
  const details = { retry_after_ms: breaker.cooldownLeft(now) };
  const message = `The circuit breaker for ${breaker.id.target} is open`;
  return last
    ? createError('CIRCUIT_OPEN', message, { details, cause: originalOf(last) }, { rejection: true, mapped: true })
    : createError('CIRCUIT_OPEN', message, { details }, REJECTION);
}
