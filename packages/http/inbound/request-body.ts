import { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { Method } from './method.js';

interface BodyScopeOwner {
  readonly request: IncomingMessage;
  readonly method: string;
  /** The async context in which the request's events are emitted. */
  bodyScope: AsyncResource | undefined;
}

export function hasBody(request: IncomingMessage): boolean {
  const { headers } = request;
  // HTTP/2 needs neither header.
  if (':method' in headers) return !(request as unknown as Http2ServerRequest).stream.endAfterHeaders;
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

export function isBodyTaken(request: IncomingMessage): boolean {
  return request.readableEnded || request.readableFlowing !== null;
}

/** Whether the connection has closed before the body was read to its end, so that it never will be. */
export function isBodyLost(request: IncomingMessage): boolean {
  return request.socket?.destroyed === true && !request.readableEnded && hasBody(request);
}

/** A parser that calls `next` from an event of the request would otherwise go on in the socket's async context. */
export function keepContextForBody(owner: BodyScopeOwner): void {
  const { request, method } = owner;
  if (method === 'GET' || !hasBody(request) || request.readableEnded) return;
  const bound = owner.bodyScope !== undefined;
  // The innermost policy's context replaces that of any before it.
  owner.bodyScope = new AsyncResource('RequestBody');
  if (!bound) (request as { emit: Method }).emit = emitInScope.bind(undefined, owner, request.emit as Method);
}

function emitInScope({ bodyScope, request }: BodyScopeOwner, emit: Method, ...args: unknown[]): unknown {
  return bodyScope?.runInAsyncScope(emit, request, ...args);
}
