import type { ServerResponse } from 'node:http';
import { Duplex } from 'node:stream';

const queues = new WeakMap<Duplex, Set<ServerResponse>>();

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
  const queue = queues.get(connection) ?? watch(connection);
  const leave = (): boolean => queue.delete(response);
  queue.add(response.once('socket', leave).on('close', leave));
}

/** One listener for a connection, however many responses wait on it. */
function watch(connection: Duplex): Set<ServerResponse> {
  const queue = new Set<ServerResponse>();
  queues.set(connection, queue);
  // Before Node closes the response that has the socket, whose permit could go to one of these.
  connection.prependOnceListener('close', () => {
    // The last first, so that a permit which comes back is not given to a request that is about to be dropped.
    for (const response of [...queue].reverse()) {
      response.destroyed = true;
      response.emit('close');
    }
  });
  return queue;
}
