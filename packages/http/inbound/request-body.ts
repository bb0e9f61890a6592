import { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import { OpcodeError } from '../../core/index.js';
import type { Exchange } from './exchange.js';
import type { Method } from './reroute.js';

const MAX_BUFFERED_MIB = 10;

export function hasBody(request: IncomingMessage): boolean {
  const { headers } = request;
  // HTTP/2 needs neither header.
  if (':method' in headers) return !(request as unknown as Http2ServerRequest).stream.endAfterHeaders;
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

export function isBodyTaken(request: IncomingMessage): boolean {
  return request.readableEnded || request.readableFlowing !== null;
}

/** A parser that calls `next` from an event of the request would otherwise go on in the socket's async context. */
export function keepContextForBody(exchange: Exchange): void {
  const { request, method } = exchange;
  if (method === 'GET' || !hasBody(request) || request.readableEnded) return;
  const bound = exchange.bodyScope !== undefined;
  // The innermost policy's context replaces that of any before it.
  exchange.bodyScope = new AsyncResource('RequestBody');
  if (!bound) (request as { emit: Method }).emit = emitInScope.bind(undefined, exchange, request.emit as Method);
}

function emitInScope({ bodyScope, request }: Exchange, emit: Method, ...args: unknown[]): unknown {
  return bodyScope?.runInAsyncScope(emit, request, ...args);
}

/** Waits for the whole body, and leaves it in the stream for whoever reads it next. */
export async function peekBody(request: IncomingMessage): Promise<Buffer | string> {
  if (Number(request.headers['content-length']) > MAX_BUFFERED_MIB * 2 ** 20) throw tooLarge();
  const arrived = request.complete ? undefined : arrival(request);
  // Wakes a socket that a full buffer has paused, and stops Node from discarding the body when a timeout is answered.
  request._read(0);
  await arrived;
  if (request.readableLength === 0) return '';
  const body = request.read();
  request.unshift(body, request.readableEncoding ?? undefined);
  return body;
}

/**
 * Lets a parser read a body that has arrived whole, though its client leaves first. Returns a function that ends this.
 * Node would destroy the request with its socket, and parsers skip a `complete` request whose socket is closed.
 */
export function keepBodyReadable(request: IncomingMessage): (() => void) | undefined {
  if (request.httpVersionMajor > 1 || !request.complete || request.readableLength === 0) return undefined;
  const { destroy, socket } = request;
  let kept = true;
  let postponed = false;
  const orphaned = (): boolean => kept && !socket.readable && !request.readableEnded;
  const destroyLater = (error?: Error): IncomingMessage => {
    if (!orphaned()) return destroy.call(request, error);
    postponed = true;
    return request;
  };
  request.destroy = destroyLater;
  Object.defineProperty(request, 'complete', { get: () => (orphaned() ? undefined : true), set() {} });
  return () => {
    kept = false;
    if (postponed) request.destroy();
  };
}

function arrival(request: IncomingMessage): Promise<void> {
  return new Promise((resolve, reject) => {
    const { push } = request;
    const finish = (error?: OpcodeError): void => {
      request.push = push;
      request.off('close', left);
      if (error) reject(error);
      else resolve();
    };
    const left = (): void => finish(new OpcodeError('CANCELLED', 'The client left before it had sent the body.'));
    request.once('close', left);
    // Any listener would consume the stream. Here the chunks stay in its buffer, and the socket is not paused.
    const buffer: IncomingMessage['push'] = (chunk, encoding) => {
      push.call(request, chunk, encoding);
      if (chunk === null) finish();
      else if (request.readableLength > MAX_BUFFERED_MIB * 2 ** 20) {
        finish(tooLarge());
        request.resume();
      }
      return true;
    };
    request.push = buffer;
  });
}

function tooLarge(): OpcodeError {
  const message = `A request with an Idempotency-Key may have a body of at most ${MAX_BUFFERED_MIB} MiB.`;
  return new OpcodeError('HTTP_CLIENT_ERROR', message, { statusCode: 413 });
}
