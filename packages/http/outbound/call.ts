import {
  type AttemptHandle,
  amendError,
  type CallHandle,
  type CallNature,
  createError,
  type ErrorRule,
  httpError,
  type OpcodeError,
  outsideAnyCall,
  type Pipeline,
  RepeatSafety,
  type ResolvedPolicy,
  type Work,
} from '../../core/index.js';
import { IDEMPOTENCY_KEY, REQUEST_TIMEOUT, RETRY_AFTER } from '../headers.js';
import { OUTBOUND_CALL } from '../profiles.js';
import { natureOfRequest } from '../request-nature.js';
import type { OutboundClient, RequestChoice } from './client.js';
import { LastGood } from './last-good.js';
import { refusedUnprocessed } from './not-run.js';
import { OpenBodies, type OpenBody } from './open-bodies.js';
import type { BeforeAttempt, HeaderList, OutboundRequest } from './request.js';
import { type StandIn, standInForCheck, standInForFallback } from './stand-in.js';
import { Upload } from './upload.js';

const STILL_RUNNING: ErrorRule = { match: { statuses: [409] }, code: 'IDEMPOTENCY_IN_PROGRESS' };

/** How a plugin sends one request, and turns its outcome into the client's terms. */
export interface Delivery<Response> {
  readonly send: Work<Response>;
  /** Nothing that `send` calls can be a wrapped client or a policy. */
  readonly leaf?: boolean;
  standIn(answer: StandIn): Response;
  resolve(response: Response): void;
  /** `response` is the HTTP answer behind the error, if there is one and its body can still be read. */
  reject(thrown: unknown, error: OpcodeError, response: Response | undefined): void;
}

/** The rules for one outbound request that do not depend on the client. */
export class OutboundCall<Response extends object> {
  readonly policy: ResolvedPolicy;
  /** Whether anything depends on proof that the request did not run. */
  readonly needsProof: boolean;
  /** Present where the response is worth remembering. */
  readonly lastGood: LastGood | undefined;
  readonly #client: OutboundClient;
  readonly #request: OutboundRequest;
  readonly #pipeline: Pipeline;
  readonly #nature: CallNature;
  readonly #writeId: string | undefined;
  readonly #upload: Upload | undefined;
  readonly #bodies = new OpenBodies<Response>();
  #refusals: WeakMap<object, Response> | undefined;

  constructor(client: OutboundClient, request: OutboundRequest, choice: RequestChoice) {
    this.#upload = Upload.of(request.stream);
    this.#client = client;
    this.#request = request;
    this.#pipeline = client.pipelineFor(request, choice);
    this.policy = this.#pipeline.policy;

    const { method, headers } = request;
    const ownKey = headers.get(IDEMPOTENCY_KEY);
    const nature = natureOfRequest(this.policy, method, ownKey ? String(ownKey) : undefined, choice.idempotent);
    const { needsProof, declared } = new RepeatSafety(this.policy, nature);
    if (nature.sentKey?.generated) headers.set(IDEMPOTENCY_KEY, nature.sentKey.value);
    this.#nature = nature;
    // The calls around it learn from the same proof that a write with a key did not run.
    this.needsProof = needsProof || nature.sentKey !== undefined;
    // Without the query, so that a timestamp or a nonce in it cannot pass a repeat off as another write.
    this.#writeId = this.needsProof ? `${method} ${request.target}${request.url?.pathname ?? ''}` : undefined;
    this.lastGood = LastGood.for(client.runtime, this.policy, request, declared);
  }

  /** Whether the policy can send it more than once. */
  get mayRepeat(): boolean {
    return this.policy.retry !== undefined || this.policy.hedge !== undefined;
  }

  get mapsErrors(): boolean {
    return this.#client.mapsErrors(this.policy);
  }

  start(delivery: Delivery<Response>): CallHandle {
    const request = this.#request;
    const bodies = this.#bodies;
    return this.#pipeline.start(
      delivery.send,
      {
        profile: OUTBOUND_CALL,
        target: request.target,
        idempotent: this.#nature.idempotent,
        idempotentOverride: this.#nature.idempotentOverride,
        sentKey: this.#nature.sentKey,
        writeId: this.#writeId,
        singleAttempt: request.stream ? 'not_replayable' : undefined,
        signal: request.signal,
        mapErrors: this.mapsErrors,
        leaf: delivery.leaf,
        cacheKey: this.lastGood?.cacheKey,
        request: this.#pipeline.usesHandlers ? request.forHandlers() : undefined,
        fromFallback: (fallback) => delivery.standIn(standInForFallback(fallback)),
        fromCheck: (result) => delivery.standIn(standInForCheck(result)),
        beforeWait: () => bodies.discardAll(),
      },
      {
        resolve: (response) => {
          bodies.keepOnly(response, request.signal);
          delivery.resolve(response);
        },
        reject: (thrown, error) => {
          const last = this.#refusals?.get(error.cause as object);
          const response = last && !bodies.wasDiscarded(last) ? last : undefined;
          bodies.keepOnly(response, request.signal);
          delivery.reject(thrown, error, response);
        },
      },
    );
  }

  /** Takes charge of a response whose body is still to be read: the caller gets it, or its socket is freed. */
  hold(body: OpenBody<Response>): void {
    this.#bodies.add(body);
  }

  /** Runs the user's `beforeAttempt`. Rejects if the attempt ended meanwhile, so that nothing is sent late. */
  async prepare<Request>(attempt: AttemptHandle, hook: BeforeAttempt<Request>, request: Request): Promise<void> {
    try {
      // A POST for a token is no write of this call's, and other calls may be waiting for it too.
      await outsideAnyCall(async () => hook(request, attempt.context));
    } catch (thrown) {
      attempt.markNotRun();
      throw thrown;
    }
    if (attempt.settled) throw new Error('The attempt ended before its request was sent');
  }

  /** The last step before an attempt is sent. `clientTimeoutMs` is the client's own limit on it. */
  aboutToSend(headers: HeaderList, attempt: AttemptHandle, clientTimeoutMs?: number): void {
    this.#upload?.throwIfBroken(attempt);
    if (this.policy.propagateDeadline) stampDeadline(headers, attempt, clientTimeoutMs);
  }

  /** Reports a body that took too long after the call had ended, and gives the error for its reader. */
  bodyTimeout(attempt: AttemptHandle, timeoutMs: number): OpcodeError {
    const { events } = this.#client.runtime;
    const message = `The response body did not arrive within ${timeoutMs} ms`;
    const error = createError('TIMEOUT_ERROR', message, {}, { upstream: true });
    const where = { policy: this.policy.name, target: this.#request.target };
    events.emit('timeout', { ...where, error, kind: 'attempt', attempt: attempt.number, timeoutMs });
    return error;
  }

  /** The failure that an HTTP error status stands for. `direct` means that no redirect was followed, for certain. */
  statusFailure(
    attempt: AttemptHandle,
    answer: { response: Response; status: number; headers: HeaderList; cause: object; direct: boolean },
  ): OpcodeError {
    const { status, headers, cause } = answer;
    this.#refusals ??= new WeakMap();
    this.#refusals.set(cause, answer.response);
    const stillRunning = status === 409 && headers.get(RETRY_AFTER) && this.#request.headers.get(IDEMPOTENCY_KEY);
    const rules = stillRunning ? [...this.policy.errors, STILL_RUNNING] : this.policy.errors;
    const error = httpError(status, { headers, upstream: true, cause, rules });
    if (answer.direct && refusedUnprocessed(status, error)) attempt.markNotRun();
    // The key is ours, not our own caller's, so the 409 is not ours to answer with.
    return error.code === STILL_RUNNING.code ? amendError(error, { statusCode: 502 }, { upstream: true }) : error;
  }
}

/** Tells the upstream how long this attempt may take. It never lengthens a limit. */
function stampDeadline(headers: HeaderList, attempt: AttemptHandle, clientTimeoutMs: number | undefined): void {
  const limits = [clientTimeoutMs, Number(headers.get(REQUEST_TIMEOUT))].map((ms) => (ms && ms > 0 ? ms : Infinity));
  const leftMs = Math.min(attempt.timeLeftMs(), ...limits);
  if (Number.isFinite(leftMs)) headers.set(REQUEST_TIMEOUT, String(Math.max(1, Math.floor(leftMs))));
}
