import { factsOf, isCancellation, isOurs } from './facts.js';
import { isOpcodeError, type OpcodeError } from './opcode-error.js';

const RESOLVED = Promise.resolve();

export function hasFrames(error: Error): boolean {
  return typeof error.stack === 'string' && error.stack.includes('\n    at ');
}

/** Whether it is a failure of the work that we made without a stack. Rejections and cancellations stay cheap. */
export function needsCallerStack(thrown: unknown): thrown is OpcodeError {
  return (
    isOpcodeError(thrown) &&
    isOurs(thrown) &&
    !factsOf(thrown).rejection &&
    !isCancellation(thrown) &&
    !hasFrames(thrown) &&
    !Object.isFrozen(thrown)
  );
}

/**
 * Resolve the caller's promise with this to reject it. The error gets the stack of the code that awaits that promise,
 * which V8 finds by following the chain of promises, so a call that succeeds pays nothing for it.
 */
export function rejectionWithCallerStack(error: OpcodeError): Promise<never> {
  const fail = (): never => {
    Error.captureStackTrace(error, fail);
    throw error;
  };
  // The first step passes the turn in which the caller's promise is joined to this one.
  return RESOLVED.then().then(fail);
}
