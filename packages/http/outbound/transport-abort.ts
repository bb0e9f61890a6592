import { createError, isCancellation, isOpcodeError, toOpcodeError } from '../../core/index.js';

/** What an attempt that nobody cancelled fails with. An abort is then the transport's own, and so a failure. */
export function asTransportFailure(thrown: unknown): unknown {
  if (isOpcodeError(thrown) || !isCancellation(toOpcodeError(thrown))) return thrown;
  const facts = { mapped: true, upstream: true };
  return createError('CONNECTION_LOST', 'The transport aborted the request', { cause: thrown }, facts);
}
