import { Readable } from 'node:stream';
import {
  type AttemptHandle,
  amendError,
  createError,
  isCancellation,
  needsCallerStack,
  type OpcodeError,
  rejectionWithCallerStack,
} from '../core/index.js';
import { discardStream } from '../http/outbound/body.js';
import { OutboundCall } from '../http/outbound/call.js';
import { type OutboundClient, readChoice } from '../http/outbound/client.js';
import { defineHidden } from '../http/outbound/hidden.js';
import { failedAtFirstHop, neverConnected } from '../http/outbound/not-run.js';
import { needsBody, peekBranch, peekStream, waitForBodyMs } from '../http/outbound/peek.js';
import { asTransportFailure } from '../http/outbound/transport-abort.js';
import { type FetchInit, readInit } from './read-init.js';
import { limitBufferedReads } from './read-timeout.js';
import { recording } from './recording.js';
import { type FetchInput, FetchRequest } from './request.js';
import { markRetried, responseFor } from './response.js';
import type { WrapFetchOptions } from './wrap-fetch.js';

const DISCARDED = new Error('The response was discarded');

/** What the attempts of one call share. */
interface Sender {
  readonly call: OutboundCall<Response>;
  readonly request: FetchRequest;
  readonly fetch: typeof globalThis.fetch;
  readonly beforeAttempt: WrapFetchOptions['beforeAttempt'];
  requestsSent: number;
}

/** One call, of as many attempts as its policy makes. */
export function send(
  client: OutboundClient,
  fetch: typeof globalThis.fetch,
  { beforeAttempt, throwHttpErrors }: WrapFetchOptions,
  input: FetchInput,
  options: FetchInit | undefined,
): Promise<Response> {
  return new Promise((resolve, reject) => {
    const { resilience, ...init } = readInit(options);
    if (resilience === false) return resolve(fetch(input, init));

    const choice = readChoice(resilience);
    const request = new FetchRequest(input, init);
    const call = new OutboundCall<Response>(client, request, choice);
    const fail = (thrown: unknown): void =>
      needsCallerStack(thrown) ? resolve(rejectionWithCallerStack(thrown)) : reject(thrown);
    const sender: Sender = { call, request, fetch, beforeAttempt, requestsSent: 0 };
    call.start({
      send: (attempt) => sendAttempt(sender, attempt),
      standIn: (answer) => responseFor(answer, request.href),
      resolve,
      reject(thrown, error, response) {
        if (!response) fail(thrown === error ? namedAsFetchWould(error) : thrown);
        else if (!throwHttpErrors) resolve(sender.requestsSent > 1 ? markRetried(response) : response);
        else fail(thrown === error ? defineHidden(amendError(error, {}), { response }) : thrown);
      },
    });
  });
}

/** Code written for fetch knows an abort by the name of the signal's reason: AbortError or TimeoutError. */
function namedAsFetchWould(error: OpcodeError): OpcodeError {
  const { cause } = error;
  return isCancellation(error) && cause instanceof DOMException
    ? defineHidden(amendError(error, {}), { name: cause.name })
    : error;
}

async function sendAttempt(sender: Sender, attempt: AttemptHandle): Promise<Response> {
  const { call, request, fetch, beforeAttempt } = sender;
  const controller = new AbortController();
  const abort = controller.abort.bind(controller);
  attempt.onAbort(abort);
  const { method } = request;
  const changesHeaders = beforeAttempt || call.policy.propagateDeadline || call.failover;
  const headers = changesHeaders ? new Headers(request.headers) : request.headers;
  const movedTo = call.failover?.relocate(attempt, headers, beforeAttempt !== undefined)?.url;
  if (beforeAttempt)
    await call.prepare(attempt, beforeAttempt, { method, url: movedTo?.href ?? request.href, headers });
  call.aboutToSend(headers, attempt);

  let response: Response;
  sender.requestsSent++;
  try {
    response = await (movedTo
      ? fetch(...(await request.argumentsAt(movedTo, headers, controller.signal)))
      : fetch(request.input, await request.initFor(headers, controller.signal)));
  } catch (thrown) {
    if (request.isMalformed(thrown)) {
      call.markNotRun(attempt);
      const message = 'fetch refused the URL or the options of the request';
      throw createError('NON_RETRYABLE', message, { cause: thrown }, { mapped: true });
    }
    const firstHop = { method, url: movedTo ?? request.url };
    const notRun = neverConnected(thrown) && (!request.followsRedirects || failedAtFirstHop(thrown, firstHop));
    if (notRun) call.markNotRun(attempt);
    throw asTransportFailure(thrown);
  }

  const { status } = response;
  const data = status >= 400 && needsBody(call.policy, response.headers) ? await peek(response, attempt) : undefined;
  const stream = response.body;
  const { lastGood } = call;
  if (lastGood?.accepts({ headers, identity: () => request.identity() }, status, response.headers)) {
    const received = response.headers;
    response = recording(response, (body) => lastGood.remember(attempt, status, received, body));
  }
  if (stream) {
    const discard = (): void => {
      discardStream(stream);
      // node-fetch's body is a second stream, and a body that was cloned has a twin: either leaves the socket open.
      abort(DISCARDED);
    };
    call.hold({ response, stream, abort, discard });
    const { attemptMs = Infinity, totalMs = Infinity } = call.policy.timeout;
    const timeoutMs = Math.min(attemptMs, totalMs);
    if (timeoutMs < Infinity)
      limitBufferedReads(response, timeoutMs, () => abort(call.bodyTimeout(attempt, timeoutMs)));
  }
  if (status < 400) return response;
  const cause = defineHidden(new Error(`Request failed with status code ${status}`), { response, status, data });
  const direct = response.redirected === false;
  throw call.statusFailure(attempt, { response, status, headers: response.headers, cause, direct });
}

/** Some versions of undici cancel the body of a response once its clone has been garbage collected. */
const clones = new WeakMap<Response, Response>();

function peek(response: Response, attempt: AttemptHandle): Promise<Buffer | undefined> | undefined {
  const body: unknown = response.body;
  const waitMs = waitForBodyMs(attempt.timeLeftMs());
  if (body instanceof Readable) return peekStream(body, waitMs);
  if (!(body instanceof ReadableStream) || body.locked || response.bodyUsed) return undefined;
  const clone = response.clone();
  clones.set(response, clone);
  return peekBranch(clone.body as ReadableStream<Uint8Array>, waitMs);
}
