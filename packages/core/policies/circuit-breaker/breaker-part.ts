import { createError, type ErrorFacts, originalOf } from '../../errors/facts.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Call } from '../../pipeline/call.js';
import type { Destination, Gate, Part } from '../../pipeline/part.js';
import { attemptLimit, type TimeoutSettings } from '../timeout/config.js';
import type { Breaker, Probe } from './breaker.js';
import { type BreakerGroup, breakerFor } from './breaker-group.js';

const REJECTION: ErrorFacts = { rejection: true };
/** A hung probe must not keep the breaker half-open for ever, even in a policy without a timeout. */
const PROBE_LIMIT_WITHOUT_TIMEOUT_MS = 300_000;
const SHORTEST_FLEET_PROBE_LEASE_MS = 30_000;
/** How long to leave the store alone once it has said that another process has the probe. */
const PROBE_DENIAL_MS = 250;

/** Lets an attempt through while its breaker is closed, or as the probe. */
export class BreakerPart implements Part, Gate<Attempt> {
  readonly gate = this;
  readonly measuresSuccess: boolean;
  readonly #group: BreakerGroup;
  readonly #timeout: TimeoutSettings;

  constructor(group: BreakerGroup, timeout: TimeoutSettings) {
    this.measuresSuccess = (group.settings.failureRate ?? group.settings.slowCall) !== undefined;
    this.#group = group;
    this.#timeout = timeout;
  }

  enter(attempt: Attempt): boolean {
    const joining = this.#group.fleet?.joining;
    if (joining) {
      attempt.waitFor(joining, () => this.enter(attempt));
      return false;
    }
    const breaker = breakerFor(this.#group, attempt.destination);
    const { ticket } = breaker;
    if (ticket) {
      attempt.addTicket(ticket);
      return true;
    }
    const probe = breaker.takeProbe(attempt.startedAt);
    if (probe) return this.#enterAsProbe(attempt, breaker, probe);
    attempt.refuse(openError(breaker, attempt.startedAt));
    return false;
  }

  /** Spares a call the wait before a retry that would only find the breaker open. */
  refusalAfter(call: Call, destination: Destination, delayMs: number, last: OpcodeError): OpcodeError | undefined {
    const breaker = breakerFor(this.#group, destination);
    if (!breaker.refusing) return undefined;
    const now = call.timeline.now();
    return breaker.forced || breaker.cooldownLeft(now) > delayMs ? openError(breaker, now, last) : undefined;
  }

  #enterAsProbe(attempt: Attempt, breaker: Breaker, probe: Probe): boolean {
    const { fleet, settings } = this.#group;
    const { probeTimeoutMs, cooldownMs } = settings;
    const usualMs = attemptLimit(this.#timeout, attempt.number);
    const limitMs = probeTimeoutMs ?? (Number.isFinite(usualMs) ? usualMs : PROBE_LIMIT_WITHOUT_TIMEOUT_MS);
    attempt.addTicket(probe);
    attempt.setLimit({ ms: limitMs, kind: 'probe' });
    if (!fleet) return true;

    // The lease frees the probe of a process that dies. Without the store, each process probes for itself.
    const leaseMs = Math.min(limitMs, probeTimeoutMs ?? Math.max(cooldownMs, SHORTEST_FLEET_PROBE_LEASE_MS));
    const claim = fleet.claimProbe(breaker.id, Math.ceil(leaseMs)).catch(() => true);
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

function openError(breaker: Breaker, now: number, last?: OpcodeError): OpcodeError {
  const details = { retry_after_ms: breaker.cooldownLeft(now) };
  const message = `The circuit breaker for ${breaker.label.target} is open`;
  return last
    ? createError('CIRCUIT_OPEN', message, { details, cause: originalOf(last) }, { rejection: true, mapped: true })
    : createError('CIRCUIT_OPEN', message, { details }, REJECTION);
}
