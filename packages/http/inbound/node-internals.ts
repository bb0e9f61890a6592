import { type IncomingMessage, ServerResponse } from 'node:http';
import { Duplex } from 'node:stream';
import { onClose } from './close-listener.js';
import type { Method } from './method.js';

// Every use of a part of Node's HTTP server that its documentation does not promise.

/**
 * What Node's streams and the `on-finished` package read to learn that a response is over, with the values of an open
 * one. A name that Node no longer reads does no harm.
 */
export const OPEN_RESPONSE = {
  closed: false,
  destroyed: false,
  finished: false,
  writableFinished: false,
  writableNeedDrain: false,
  socket: null,
};

/** A response without a connection. Only the server is meant to make one, but nothing else keeps headers by its rules. */
export function detachedResponse(request: IncomingMessage): ServerResponse {
  return new ServerResponse(request);
}

/**
 * Calls back when the connection has switched protocols, after which no response is written. The `Upgrade` header alone
 * shows nothing, since any client could send it to escape its timeout.
 */
export function whenUpgraded(request: IncomingMessage, response: ServerResponse, upgraded: () => void): void {
  // Node sets this for a request that it gave to the server's `upgrade` listener, from where express-ws routes it.
  if ((request as { upgrade?: unknown }).upgrade === true) return upgraded();
  const { socket } = response;
  if (!(socket instanceof Duplex)) return;
  // Without such a listener, a handler does the handshake itself, straight on the socket.
  const { write } = socket;
  const watchFirstWrite: Method = (...args) => {
    socket.write = write;
    const [chunk] = args;
    const start = Buffer.isBuffer(chunk) ? chunk.toString('latin1', 0, 16) : String(chunk);
    if (start.startsWith('HTTP/1.1 101') && !response.headersSent) upgraded();
    return Reflect.apply(write, socket, args);
  };
  socket.write = watchFirstWrite as typeof write;
}

const pipelined = new WeakMap<Duplex, Set<ServerResponse>>();

/**
 * The response to a pipelined request has no socket until those before it are sent, and Node never closes it if the
 * connection ends first. This does, so that its permits come back and its client counts as gone.
 */
export function closeWithConnection(response: ServerResponse): void {
  const connection: unknown = response.req?.socket;
  // Adapters for serverless platforms make requests without a real connection.
  if (!(connection instanceof Duplex)) return;
  if (connection.destroyed) {
    response.destroyed = true;
    return;
  }
  const queue = pipelined.get(connection) ?? watchConnection(connection);
  const leave = (): boolean => queue.delete(response);
  queue.add(response.once('socket', leave));
  onClose(response, leave);
}

/** One listener for a connection, however many responses wait on it. */
function watchConnection(connection: Duplex): Set<ServerResponse> {
  const queue = new Set<ServerResponse>();
  pipelined.set(connection, queue);
  // Before Node closes the response that has the socket, whose permit could go to one of these.
  connection.prependOnceListener('close', () => {
    // The last first, so that a permit which comes back is not given to a request that is about to be dropped.
    for (const response of [...queue].reverse()) close(response);
  });
  return queue;
}

function close(response: ServerResponse): void {
  response.destroyed = true;
  response.emit('close');
  // Node 24 destroys the response in its next listener, which must not be taken for the handler giving up.
  const { destroy } = response;
  const ignore = (): ServerResponse => response;
  response.destroy = ignore;
  process.nextTick(() => Object.assign(response, { destroy }));
}

/** Whether `interceptBody` and `resumeUpload` can work. They cannot on a request that Node's server did not make. */
export function canInterceptBody(request: IncomingMessage): boolean {
  const { push, _read, complete } = request;
  return typeof push === 'function' && typeof _read === 'function' && typeof complete === 'boolean';
}

/**
 * Reports each piece of the body that the parser pushes, and `null` at its end; a result of false pauses the socket.
 * A listener would consume the stream, whereas here the pieces stay in its buffer. Returns a function that ends this.
 */
export function interceptBody(request: IncomingMessage, pushed: (chunk: Buffer | null) => boolean): () => void {
  const { push } = request;
  const pushAndReport: IncomingMessage['push'] = (chunk, encoding) => {
    push.call(request, chunk, encoding);
    return pushed(chunk);
  };
  request.push = pushAndReport;
  return () => {
    request.push = push;
  };
}

/**
 * Wakes a paused socket, which `read` does not do while the buffer is full. It also stops Node from discarding the body
 * when a timeout is answered.
 */
export function resumeUpload(request: IncomingMessage): void {
  request._read(0);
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
  Reflect.defineProperty(request, 'complete', { get: () => (orphaned() ? undefined : true), set() {} });
  return () => {
    kept = false;
    if (postponed) request.destroy();
  };
}
