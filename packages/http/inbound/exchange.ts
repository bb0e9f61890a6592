import type { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { type AttemptContext, afterInBackground, currentAttempt, factsOf, now, type Timer } from '../../core/index.js';
import { isSafeMethod } from '../methods.js';
import { deadlineOf } from './deadline.js';
import { Diversion } from './diversion.js';
import type { Framework } from './framework.js';
import type { Guard } from './guard.js';
import type { HeldKey } from './held-key.js';
import { closeWithConnection } from './pipelined.js';
import { type Method, rerouteResponse, rerouteState } from './reroute.js';
import { ShadowResponse } from './shadow-response.js';
import type { Failure } from './stage.js';

// Registered, so that middleware from both module formats meets in one exchange.
const EXCHANGE = Symbol.for('opcode-resilience.exchange');
type Carrier = IncomingMessage & { [EXCHANGE]?: Exchange };

/** How long an abandoned handler keeps its permits when nothing shows whether it is still running. */
const UNSEEN_GRACE_MS = 30_000;
/** The same, while its promise is pending or nothing has told it to stop. */
const RUNNING_GRACE_MS = 5 * 60_000;
const CLIENT_LEFT = -1;

const holdsPermit = (guard: Guard): boolean => guard.holdsPermit;

/** One request and its response, shared by every policy that applies to it. */
export class Exchange {
  readonly framework: Framework<unknown>;
  readonly subject: unknown;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly method: string;
  /** Outermost first. */
  readonly guards: Guard[] = [];
  key: HeldKey | undefined;
  /** The async context in which the request's events are emitted. */
  bodyScope: AsyncResource | undefined;
  /** The error that is on its way to an error handler. It, not the status made from it, says what went wrong. */
  failure: Failure | undefined;
  /** How many promises of handlers are pending. */
  #watched = 0;
  /** Guards deeper than this no longer decide what the client gets. */
  #cutAt = Infinity;
  #diversion: Diversion | undefined;
  #fenced: Set<AttemptContext> | undefined;
  #grace: Timer | undefined;
  #deadlineAt: number | undefined;

  static find(request: IncomingMessage): Exchange | undefined {
    return (request as Carrier)[EXCHANGE];
  }

  static of<Subject>(framework: Framework<Subject>, subject: Subject): Exchange {
    const request: Carrier = framework.requestOf(subject);
    return request[EXCHANGE] ?? new Exchange(framework, subject, request);
  }

  private constructor(framework: Framework<unknown>, subject: unknown, request: IncomingMessage) {
    const response = framework.responseOf(subject);
    this.framework = framework;
    this.subject = subject;
    this.request = request;
    this.response = response;
    this.method = request.method ?? 'GET';
    (request as Carrier)[EXCHANGE] = this;

    // However a response is written, it begins here.
    (response as { writeHead: Method }).writeHead = this.#writeHead.bind(this, response.writeHead as Method);
    if (response.socket === null) closeWithConnection(response);
    if (response.destroyed) this.#closed();
    else response.on('close', () => this.#closed());
  }

  get clientLeft(): boolean {
    return this.#cutAt === CLIENT_LEFT;
  }

  /** A timeout has answered, or the client has left, while the handler was running. */
  get diverted(): boolean {
    return this.#diversion !== undefined;
  }

  /** Whether what the calling code writes would miss the client. */
  get late(): boolean {
    return this.#diversion?.writes() ?? false;
  }

  /** Nobody wants the rest of the handlers to run. */
  get abandoned(): boolean {
    return this.diverted && !this.key && (!this.clientLeft || isSafeMethod(this.method));
  }

  /** The time left of the caller's deadline. */
  deadlineMs(): number | undefined {
    if (this.#deadlineAt !== undefined) return Math.max(0, this.#deadlineAt - now());
    const deadlineMs = deadlineOf(this.request.headers);
    if (deadlineMs !== undefined) this.#deadlineAt = now() + deadlineMs;
    return deadlineMs;
  }

  /** The innermost guard that waits to hear how the calling code fared. */
  waitingGuard(): Guard | undefined {
    const { late } = this;
    return this.guards.findLast((guard) => guard.running && this.isCutOff(guard) === late);
  }

  isCutOff(guard: Guard): boolean {
    return guard.depth > this.#cutAt;
  }

  /** `guard` has given up on a handler that is still running. */
  interrupt(guard: Guard): void {
    this.#startGrace(this.#watched > 0 ? RUNNING_GRACE_MS : UNSEEN_GRACE_MS);
    if (this.isCutOff(guard)) return;
    this.#cutAt = guard.depth;
    this.#divert(this.guards.slice(0, guard.depth + 1).map((outer) => outer.outerContext));
    if (!this.key) for (const inner of this.guards.slice(guard.depth + 1)) inner.cancel();
  }

  /** Drops whatever a failed attempt still writes. */
  fence(context: AttemptContext): void {
    if (!this.#fenced) {
      this.#fenced = new Set();
      this.#raiseFence();
    }
    this.#fenced.add(context);
  }

  unfence(context: AttemptContext): void {
    this.#fenced?.delete(context);
  }

  /** The promise of a handler that `guard` has given up on shows when it ends, even if it writes nothing. */
  watch(handler: PromiseLike<unknown>, guard: Guard): void {
    if (!this.#fenced && !this.guards.some(holdsPermit)) return;
    const ended = (): void => {
      this.#watched--;
      if (guard.interrupted || (this.clientLeft && !guard.running)) this.handlerEnded();
    };
    this.#watched++;
    handler.then(ended, ended);
  }

  noteFailure(failure: Failure): void {
    this.failure = failure;
    const { rejection, upstream } = factsOf(failure.error);
    // A call that was refused half-way through the handler does not show that the handler did nothing.
    if (this.key && (rejection || upstream)) this.key.verdict ??= 'keep';
  }

  /** `guard` has ended without running its handler, which frees the key unless an earlier handler has run. */
  turnedAway(guard: Guard): void {
    if (this.key && this.guards.every((other) => other === guard || !(other.started && other.ended)))
      this.key.verdict = 'free';
  }

  /** The handler will not run, or not run again, and nothing will be written for it. */
  dropped(): void {
    this.key?.recorder.abandon();
    if (this.clientLeft) this.#cancelAll();
    this.handlerEnded();
  }

  handlerEnded(): void {
    this.#grace?.cancel();
    for (const guard of this.guards) guard.releasePermit();
  }

  #raiseFence(): void {
    const { response } = this;
    // After a timeout the real response has ended, but what the handler writes is still its key's result.
    const isOver = (): boolean => !this.diverted && response.writableEnded;
    const rule = { reads: () => this.#isFenced(), writes: () => this.#isFenced() || isOver() };
    rerouteResponse(response, new ShadowResponse(response), rule);
    rerouteState(this.framework.stateOf?.(this.subject), rule);
  }

  #isFenced(): boolean {
    const context = currentAttempt() as AttemptContext;
    if (!this.#fenced?.has(context)) return false;
    if (this.#watched > 0 || !this.guards.at(-1)?.running) return true;
    // A pooled connection calls back in the context that opened it, so this may be the retry, which has no other voice.
    this.unfence(context);
    return false;
  }

  #cancelAll(): void {
    for (const guard of this.guards.toReversed()) guard.cancel();
  }

  #writeHead(original: Method, ...args: unknown[]): unknown {
    const result = original.apply(this.response, args);
    this.#begun(Number(args[0]), false);
    return result;
  }

  #begun(status: number, late: boolean): void {
    for (let depth = this.guards.length - 1; depth >= 0; depth--) {
      if (depth > this.#cutAt === late) this.guards[depth]?.responded(status);
    }
  }

  #closed(): void {
    const { response } = this;
    if (this.diverted) {
      // The client left while its timeout was being answered.
      if (!response.writableEnded) for (const guard of this.guards) if (!this.isCutOff(guard)) guard.cancel();
      return;
    }
    const recording = this.key?.recorder.done === false;
    if (response.headersSent && !recording) {
      this.handlerEnded();
      return;
    }
    this.#cutAt = CLIENT_LEFT;
    this.#divert(undefined);
    if (this.guards.every((guard) => guard.ended)) this.handlerEnded();
    else this.#startGrace(RUNNING_GRACE_MS);
    if (isSafeMethod(this.method) || this.guards.some((guard) => guard.queued)) this.#cancelAll();
  }

  #divert(answerContexts: (AttemptContext | undefined)[] | undefined): void {
    if (this.#diversion) return;
    this.#diversion = new Diversion(this.response, answerContexts, this.key?.recorder, {
      begun: (status) => this.#begun(status, true),
      ended: () => this.handlerEnded(),
      destroyed: () => this.dropped(),
    });
    rerouteState(this.framework.stateOf?.(this.subject), this.#diversion);
    // Again, over the diversion, or a failed attempt could set the status and headers that are stored.
    if (this.#fenced && this.key) this.#raiseFence();
    this.key?.outlivesClient();
  }

  #startGrace(graceMs: number): void {
    this.#grace?.cancel();
    if (this.guards.some(holdsPermit)) this.#grace = afterInBackground(graceMs, () => this.handlerEnded());
  }
}

export function releaseKey(request: IncomingMessage): void {
  const key = Exchange.find(request)?.key;
  if (key) key.verdict = 'free';
}
