import { factsOf, isTransient, type StopReason } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import { markStopped } from '../errors/stop.js';
import type { Call } from './call.js';

/** The error with which a call ends. Even a policy that never retries must warn the policies around it off a repeat. */
export function finalError(call: Call, error: OpcodeError): OpcodeError {
  if (!isTransient(error)) return error;
  const { stopped, reported } = factsOf(error);
  const reason = stopped ?? reasonToGiveUp(call, error);
  if (reason === undefined || reported) return error;
  return call.ask((hooks) => hooks.givingUp?.(call, error, reason)) ?? (stopped ? error : markStopped(error, reason));
}

function reasonToGiveUp(call: Call, error: OpcodeError): StopReason | undefined {
  const { serverRefused, totalTimeout } = factsOf(error);
  if (serverRefused) return 'server_refused';
  if (!call.safety.allowsRepeat) return 'not_idempotent';
  if (call.attemptCount > 1) return totalTimeout ? 'out_of_time' : 'already_retried';
  return undefined;
}
