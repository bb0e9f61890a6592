import type { ServerResponse } from 'node:http';
import { detachedResponse } from '../node-internals.js';
import { setHeaders } from './answer.js';
import { absorbHeaders, headOf } from './response-head.js';

/** Past this, writers are told to wait, so that an endless source piped into nothing does not spin. */
const MAX_SWALLOWED_BYTES = 16 * 1024 * 1024;

export interface StandInListener {
  begun(status: number): void;
  ended(): void;
  destroyed(): void;
}

/** Takes the place of a response for a handler that may no longer write to it. Nothing sent here goes anywhere. */
export class StandInResponse {
  statusCode: number;
  statusMessage: string;
  headersSent = false;
  finished = false;
  /** Never connected and never written: it only keeps headers, by Node's own rules. */
  readonly headers: ServerResponse;
  readonly #response: ServerResponse;
  readonly #listener: StandInListener | undefined;
  #swallowed = 0;

  constructor(response: ServerResponse, listener?: StandInListener) {
    const head = headOf(response);
    this.statusCode = head.status;
    this.statusMessage = head.message;
    this.headersSent = response.headersSent;
    this.headers = detachedResponse(response.req);
    setHeaders(this.headers, head.headers);
    this.#response = response;
    this.#listener = listener;
  }

  writeHead(...args: unknown[]): ServerResponse {
    if (this.headersSent) return this.#response;
    this.statusCode = Number(absorbHeaders(this.headers, args)[0]);
    this.headersSent = true;
    this.#listener?.begun(this.statusCode);
    return this.#response;
  }

  flushHeaders(): void {
    // Through the response, as Node does it, so that middleware which hooks writeHead has its turn.
    if (!this.headersSent) this.#response.writeHead(this.statusCode);
  }

  write(...args: unknown[]): boolean {
    this.flushHeaders();
    callBack(args);
    this.#swallowed += (args[0] as { length?: number } | undefined)?.length ?? 0;
    return this.#swallowed <= MAX_SWALLOWED_BYTES;
  }

  end(...args: unknown[]): ServerResponse {
    this.flushHeaders();
    callBack(args);
    if (!this.finished) this.#listener?.ended();
    this.finished = true;
    return this.#response;
  }

  destroy(): ServerResponse {
    if (!this.finished) this.#listener?.destroyed();
    this.finished = true;
    return this.#response;
  }
}

function callBack(args: readonly unknown[]): void {
  const last = args.at(-1);
  if (typeof last === 'function') process.nextTick(last as () => void);
}
