import { factsOf, isCancellation, isOurs } from './facts.js';
import { isOpcodeError, type OpcodeError } from './opcode-error.js';

const RESOLVED = Promise.resolve();
/** A rejected promise that is kept, such as a token's, can pass one error through any number of calls. */
const MAX_STACK_LENGTH = 10_000;

export function hasFrames(error: Error): boolean {
  return typeof error.stack === 'string' && error.stack.includes('\n    at ');
}

/** Whether it is a failure of the work that we made, and so has no stack of the caller's. Rejections and cancellations stay cheap. */
export function needsCallerStack(thrown: unknown): thrown is OpcodeError {
  return (
    isOpcodeError(thrown) &&
    isOurs(thrown) &&
    !factsOf(thrown).rejection &&
    !isCancellation(thrown) &&
    !Object.isFrozen(thrown)
  );
}

/**
 * Resolve the caller's promise with this to reject it. The error gets the stack of the code that awaits that promise,
 * which V8 finds by following the chain of promises, so a call that succeeds pays nothing for it.
 */
export function rejectionWithCallerStack(error: OpcodeError): Promise<never> {
  const fail = (): never => {
    const holder = hasFrames(error) ? new Error() : error;
    Error.captureStackTrace(holder, fail);
    if (holder !== error) appendFrames(error, holder);
    throw error;
  };
  // The first step passes the turn in which the caller's promise is joined to this one.
  return RESOLVED.then().then(fail);
}

/** The frames that a policy inside gave it end at the work of this one. */
function appendFrames(error: Error, { stack = '' }: Error): void {
  const frames = stack.indexOf('\n    at ');
  if (frames >= 0 && String(error.stack).length < MAX_STACK_LENGTH) error.stack += stack.slice(frames);
}
