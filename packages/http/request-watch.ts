import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage } from 'node:http';
import {
  describeCode,
  factsOf,
  httpError,
  httpStatusOf,
  lastCodeOf,
  type OpcodeError,
  retryAfterOf,
} from '../core/index.js';
import { isSafeMethod } from './methods.js';
import { neverConnected, refusedUnprocessed } from './outbound/not-run.js';

/** Each says that one request, or one call under a policy, was turned away. */
const TURNED_AWAY = new Set(['NETWORK_ERROR', 'RATE_LIMITED', 'CIRCUIT_OPEN', 'BULKHEAD_FULL', 'ACTION_UNAVAILABLE']);
/** With these the work may have gone through, or an earlier run of it did. */
const OUTCOME_UNKNOWN = new Set([
  'TIMEOUT_ERROR',
  'CANCELLED',
  'HTTP_SERVER_ERROR',
  'IDEMPOTENCY_IN_PROGRESS',
  'IDEMPOTENCY_RESULT_UNAVAILABLE',
  'IDEMPOTENCY_CALLER_MISMATCH',
  'IDEMPOTENCY_KEY_REUSED',
]);

/** Whether an error, or one of the attempts behind it, leaves open if the work went through. */
export function leavesOutcomeUnknown(error: OpcodeError): boolean {
  const codes = [lastCodeOf(error), ...error.attempts.map(({ code }) => code)];
  const isUnknown = (code: string): boolean => OUTCOME_UNKNOWN.has(code) || describeCode(code).category === 'ambiguous';
  return error.category === 'ambiguous' || codes.some(isUnknown);
}

/** Whether the last thing that the work tried was turned away. It says nothing of what the work did before. */
export function wasTurnedAway(error: OpcodeError): boolean {
  if (leavesOutcomeUnknown(error)) return false;
  const askedToWait = httpStatusOf(error) === 503 && retryAfterOf(error) !== undefined;
  return askedToWait || factsOf(error).rejection === true || TURNED_AWAY.has(lastCodeOf(error));
}

/**
 * Follows the HTTP requests that a function sends with any client, through Node's diagnostics channels. Each hop of a
 * redirect is a request of its own. It cannot see other protocols, such as a database's.
 */
export class RequestWatch {
  #reads = 0;
  #writes = 0;
  #onNextRequest: (() => void) | undefined;

  /** Whether a request with a method that writes may have run. */
  get mayHaveWritten(): boolean {
    return this.#writes > 0;
  }

  run<Result>(work: () => Result): Result {
    subscribeOnce();
    return currentWatch.run(this, work);
  }

  /** Whether the function, which threw `error`, had no effect that can be seen: all of its requests were turned away. */
  provesNotRun(error: OpcodeError): boolean {
    return this.#reads + this.#writes === 0 && wasTurnedAway(error);
  }

  /** Calls back once, if work that the function left behind begins another request, as one branch of Promise.all can. */
  onNextRequest(listener: () => void): void {
    this.#onNextRequest = listener;
  }

  /** Counts a request as one that may have run, until the returned function says that it was turned away. */
  count(method: unknown): () => void {
    const add = (change: number): void => {
      if (isSafeMethod(String(method).toUpperCase())) this.#reads += change;
      else this.#writes += change;
    };
    add(1);
    this.#onNextRequest?.();
    this.#onNextRequest = undefined;
    return () => add(-1);
  }
}

interface Message {
  readonly request: { readonly method?: string };
  readonly error?: unknown;
}

const currentWatch = new AsyncLocalStorage<RequestWatch>();
/** For each request that is being watched, what to call if it is turned away; `null` once that has been done. */
const uncounts = new WeakMap<object, (() => void) | null>();
let subscribed = false;

function began({ request }: Message): void {
  const watch = currentWatch.getStore();
  if (watch && !uncounts.has(request)) uncounts.set(request, watch.count(request.method));
}

function turnedAway({ request }: Message): void {
  uncounts.get(request)?.();
  uncounts.set(request, null);
}

function answered(message: Message, status: number, readHeaders: () => object): void {
  if (!uncounts.has(message.request) || status < 400) return;
  if (refusedUnprocessed(status, httpError(status, { headers: readHeaders() }))) turnedAway(message);
}

/** undici gives names and values in one flat list, or for HTTP/2 in some versions as an object. */
function headersOf(given: unknown): object {
  if (!Array.isArray(given)) return given ?? {};
  return Object.fromEntries(given.flatMap((name, at) => (at % 2 === 0 ? [[String(name), String(given[at + 1])]] : [])));
}

function subscribeOnce(): void {
  if (subscribed) return;
  subscribed = true;
  const on = <More>(channel: string, listener: (message: Message & More) => void): void =>
    subscribe(channel, listener as (message: unknown) => void);
  // Node 20 has no `created`, and sends `start` only when the whole request has been written.
  for (const channel of ['undici:request:create', 'http.client.request.created', 'http.client.request.start']) {
    on(channel, began);
  }
  for (const channel of ['undici:request:error', 'http.client.request.error']) {
    on(channel, (message) => {
      if (neverConnected(message.error)) turnedAway(message);
      else began(message);
    });
  }
  on<{ response: { statusCode: number; headers: unknown } }>('undici:request:headers', (message) =>
    answered(message, message.response.statusCode, () => headersOf(message.response.headers)),
  );
  on<{ response: IncomingMessage }>('http.client.response.finish', (message) =>
    answered(message, message.response.statusCode ?? 0, () => message.response.headers),
  );
}
