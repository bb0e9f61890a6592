import { amendError, createError } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import type { Attempt } from './attempt.js';
import { liveAttemptsAround } from './nesting.js';

/**
 * For an idempotency key of the caller's that shows only once an attempt is under way. An earlier call may have sent it
 * to the first endpoint, and no other would know it. So this call and those around it stay there from now on. An
 * attempt that is elsewhere fails, with a transient error so that a retry takes its call back.
 */
export function keepKeyAtHome(attempt: Attempt, nothingRan: boolean): void {
  const { call } = attempt;
  if (call.safety.declared === true) return;
  const routed = [attempt, ...liveAttemptsAround(call)].filter(({ destination }) => destination.endpoint !== undefined);
  for (const each of routed) each.call.safety.usesOwnKey();
  const astray = routed.findLast((each) => !each.call.safety.mayGoTo(each.destination));
  if (!astray) return;
  const error = strayKeyError(astray);
  if (nothingRan) attempt.markNotRun();
  if (astray !== attempt) attempt.fail(amendError(error, { retryable: false }));
  // At once, since its work may hide the error, or wrap it in one that blames the endpoint.
  astray.fail(error);
  throw error;
}

function strayKeyError({ destination }: Attempt): OpcodeError {
  const message =
    `A write with your own idempotency key goes only to its first endpoint, and was not sent to ${destination.target}. ` +
    'Set retry.idempotent: true if the endpoints share their keys.';
  return createError('EXECUTION_ERROR', message, {}, { rejection: true });
}
