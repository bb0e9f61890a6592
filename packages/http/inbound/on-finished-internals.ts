import type { ServerResponse } from 'node:http';
import { onClose } from './close-listener.js';

type Listener = (error: undefined, response: ServerResponse) => void;

/**
 * `sendFile` and Koa destroy a body's stream through the `on-finished` package, which watches the socket and keeps its
 * listeners in `response.__onFinished.queue`. With a queue of ours there, those that are added from now on follow the
 * response's own events instead. Should the package stop using it, such a stream breaks off when its client leaves,
 * and its key ends as IDEMPOTENCY_RESULT_UNAVAILABLE.
 */
export function detachOnFinishedFromSocket(response: ServerResponse): void {
  const holder: { queue: Listener[] | null } = { queue: [] };
  const finish = (): void => {
    const { queue } = holder;
    holder.queue = null;
    for (const listener of queue ?? []) listener(undefined, response);
  };
  Object.assign(response, { __onFinished: holder }).on('finish', finish);
  onClose(response, finish);
}
