import { createError } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import type { Attempt } from './attempt.js';

/**
 * For an idempotency key of the caller's that shows only once an attempt is under way. An earlier call may have sent it
 * to the first endpoint, and no other would know it. So the call stays there from now on, and an attempt that is
 * elsewhere must fail with the returned error, which is transient so that a retry takes the call back.
 */
export function bindKeyToHome({ call, destination }: Attempt): OpcodeError | undefined {
  if (destination.endpoint === undefined) return undefined;
  call.safety.usesOwnKey();
  if (call.safety.mayGoTo(destination)) return undefined;
  const message =
    `A write with your own idempotency key goes only to its first endpoint, and was not sent to ${destination.target}. ` +
    'Set retry.idempotent: true if the endpoints share their keys.';
  return createError('EXECUTION_ERROR', message, {}, { rejection: true });
}
