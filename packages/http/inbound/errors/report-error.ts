import type { IncomingMessage } from 'node:http';
import {
  factsOf,
  getDefaultResilience,
  mapError,
  type OpcodeError,
  type Resilience,
  type Runtime,
  redact,
  runtimeOf,
  shortStack,
} from '../../../core/index.js';
import { Guard } from '../guard.js';
import { InboundRequest } from '../inbound-request.js';
import type { Failure, Outcome } from '../outcome.js';

/** Lets each policy that still waits for the request hear of an error, innermost first. One may fall back. */
export function reportError(
  request: IncomingMessage,
  thrown: unknown,
  resilience: Resilience | undefined,
  done: (outcome: Outcome) => void,
): void {
  const inbound = InboundRequest.find(request);
  const guard = inbound && waitingGuard(inbound);
  if (guard) {
    guard.fail(thrown, {
      finish: (outcome) =>
        outcome.kind === 'error' ? reportError(request, outcome.thrown, resilience, done) : done(outcome),
    });
    return;
  }
  const failure = failureOf(request, thrown, resilience);
  inbound?.noteFailure(failure);
  done(failure);
}

/** The innermost guard that waits to hear how the calling code fared. */
function waitingGuard(inbound: InboundRequest): Guard | undefined {
  const { late } = inbound;
  return Guard.allOf(inbound).findLast((guard) => guard.running && inbound.isCutOff(guard) === late);
}

export function failureOf(request: IncomingMessage, thrown: unknown, resilience?: Resilience): Failure {
  const inbound = InboundRequest.find(request);
  if (inbound?.failure && inbound.failure.thrown === thrown) return inbound.failure;
  const rules = inbound?.guards.at(-1)?.plan.pipeline.policy.errors ?? runtimeFor(request, resilience).config.errors;
  return { kind: 'error', thrown, error: mapError(thrown, rules) };
}

/** Whether the operator should hear of it: not the client's mistakes, nor refusals, which have events of their own. */
export function isFault(error: OpcodeError): boolean {
  return error.statusCode >= 500 && (!factsOf(error).rejection || error.code === 'CONFIG_ERROR');
}

/** What is hidden from the client must be found somewhere. */
export function logFault(request: IncomingMessage, error: OpcodeError, resilience?: Resilience): void {
  if (!isFault(error)) return;
  const inbound = InboundRequest.find(request);
  // The policy has logged its timeout, and the handler is expected to fail with that same error.
  if (inbound?.diverted && error.code === 'TIMEOUT_ERROR') return;
  const plan = inbound?.guards.at(-1)?.plan;
  const fields = { event: 'request_failed', policy: plan?.policyName, target: plan?.target, code: error.code };
  const stack = shortStack(error).stack;
  runtimeFor(request, resilience).events.log('error', { ...fields, stack }, `Request failed: ${redact(error.message)}`);
}

function runtimeFor(request: IncomingMessage, resilience: Resilience | undefined): Runtime {
  return InboundRequest.find(request)?.guards.at(-1)?.plan.runtime ?? runtimeOf(resilience ?? getDefaultResilience());
}
