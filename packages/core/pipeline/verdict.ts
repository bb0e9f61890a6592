import { factsOf, isTransient } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';

/**
 * What an attempt says about its target's health. `neutral` says nothing: it is a permanent error, a cancellation or
 * our own rejection.
 */
export type Verdict = 'success' | 'failure' | 'neutral';

export function verdictOn(error: OpcodeError): Verdict {
  const { rejection, callerDeadline, inherited } = factsOf(error);
  // A server that is still working on our first request is healthy.
  if (error.code === 'IDEMPOTENCY_IN_PROGRESS') return 'neutral';
  return isTransient(error) && !rejection && !callerDeadline && !inherited ? 'failure' : 'neutral';
}
