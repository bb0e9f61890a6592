import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Method } from './method.js';
import { isBodyTaken } from './request-body.js';
import { rerouteProperty } from './response/reroute.js';

// A handler that runs into a closed connection never ends its response: Node's streams just stop. These functions
// notice that moment, so that its permits need not wait for a timer.

const BODY_EVENTS = new Set<unknown>(['data', 'end', 'readable']);

/** Calls back when the handler streams to a response that nobody receives, or when a stream is cut off from it. */
export function whenStreamIsLost(response: ServerResponse, inHandler: () => boolean, lost: () => void): void {
  // Error middleware may stream its answer to a timeout, which says nothing about the handler.
  let answer: unknown;
  response.on('pipe', (source) => {
    if (inHandler()) lost();
    else answer = source;
  });
  response.on('unpipe', (source) => source !== answer && lost());
  // Express's `sendFile` can report the closed connection as an error before it has piped anything.
  const sender = response as { sendFile?: Method };
  const { sendFile } = sender;
  const noteAndSend: Method = (...args) => {
    if (inHandler()) lost();
    return sendFile?.apply(response, args);
  };
  if (sendFile) sender.sendFile = noteAndSend;
}

/**
 * Calls back when code checks a closed response for just that. It does so in order to stop, and `pipeline` gives no
 * other sign, since from Node 22 on it throws before it pipes.
 */
export function whenFoundClosed(response: ServerResponse, found: () => void): void {
  const reads = (): boolean => {
    found();
    return false;
  };
  for (const name of ['closed', 'destroyed']) rerouteProperty(response, name, {}, { reads, writes: () => false });
}

/** For a request whose client has left: calls back when code waits, now or later, for the rest of its body. */
export function whenBodyIsAwaited(request: IncomingMessage, awaited: () => void): void {
  if (request.readableEnded) return;
  if (isBodyTaken(request)) awaited();
  request.on('newListener', (event) => BODY_EVENTS.has(event) && awaited());
}
