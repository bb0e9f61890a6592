import { AsyncResource } from 'node:async_hooks';
import {
  type AttemptHandle,
  type CallHandle,
  type CallReceiver,
  currentAttempt,
  httpError,
  type OpcodeError,
} from '../../core/index.js';
import { type Answer, removeBodyHeaders } from './answer.js';
import type { Exchange } from './exchange.js';
import { isGoodAnswer } from './fallback.js';
import { InboundCall } from './inbound-call.js';
import { type Plan, warnOfUnusedRetries } from './plan.js';
import { Recorder } from './recorder.js';
import { isBodyTaken } from './request-body.js';
import { headOf, type ResponseHead, restoreHead } from './response-head.js';
import type { Outcome, Stage } from './stage.js';
import { storeAnswer } from './stored-answer.js';

interface Pending {
  resolve(result: undefined): void;
  reject(thrown: unknown): void;
}

/** One policy applied to one request: it runs the framework's stage as the work of a call, and reports back. */
export class Guard implements CallReceiver<Answer | undefined> {
  readonly exchange: Exchange;
  readonly plan: Plan;
  readonly depth: number;
  readonly outerContext = currentAttempt();
  /** Whether the handler has run at all. */
  started = false;
  /** Whether the call ended while the handler was still running. */
  interrupted = false;
  ended = false;
  /** Copies the response for the idempotency key or for `last_good`. */
  recorder: Recorder | undefined;
  readonly #scope = new AsyncResource('ResilientRequest');
  readonly #owner: Stage;
  readonly #options: InboundCall;
  /** The owner, or a handler under it that has joined. */
  #stage: Stage;
  #call: CallHandle | undefined;
  #attempt: AttemptHandle | undefined;
  #pending: Pending | undefined;
  #release: (() => void) | undefined;
  #cleanHead: ResponseHead | undefined;
  #bodyWasFree = false;
  #reporter: Pick<Stage, 'finish'> | undefined;
  #couldRepeat = false;
  #replaced = false;
  #cancelled = false;
  #responded = false;

  constructor(exchange: Exchange, plan: Plan, stage: Stage) {
    this.exchange = exchange;
    this.plan = plan;
    this.depth = exchange.guards.push(this) - 1;
    this.#owner = stage;
    this.#stage = stage;
    this.#options = new InboundCall(this);
  }

  /** The handler runs, and its outcome still counts. */
  get running(): boolean {
    return this.#pending !== undefined && !this.#attempt?.settled;
  }

  get queued(): boolean {
    return !this.started && !this.ended;
  }

  get holdsPermit(): boolean {
    return this.#release !== undefined;
  }

  get joinable(): boolean {
    return this.running && !this.#stage.repeatable;
  }

  /** Why the attempt that has just failed cannot be made again, if so. */
  get singleAttempt(): 'silent' | 'not_replayable' | undefined {
    if (!this.#stage.repeatable || this.#pending || this.exchange.abandoned) return 'silent';
    const { request, framework, subject } = this.exchange;
    const bodyLost = this.#bodyWasFree && isBodyTaken(request) && framework.parsedBodyOf(subject) === undefined;
    return bodyLost ? 'not_replayable' : undefined;
  }

  start(): void {
    // With its client gone, a keyed request may have lost its body. The client will send it again.
    if (this.#options.keyed && this.exchange.diverted) {
      this.#finish({ kind: 'cancelled' });
      return;
    }
    this.#call = this.plan.pipeline.start((attempt) => this.#run(attempt), this.#options, this);
    // Later middleware has run by now, and may have asked for either before there was a call to tell.
    if (this.#replaced) this.#call.stopTimeouts();
    if (this.#cancelled) this.#call.cancel();
  }

  /** Lets a handler under the same policy be what this call repeats, so that the policy applies once. */
  join(stage: Stage): void {
    this.#stage = stage;
    this.#enter(this.#attempt as AttemptHandle);
  }

  /** The handler that joined has ended without failing; the owner's part goes on. */
  leave(): void {
    this.#stage = this.#owner;
    this.#cleanHead = undefined;
  }

  isCurrent(attempt: AttemptHandle): boolean {
    return this.#attempt === attempt && this.running;
  }

  /** Whether `attempt` has not failed and made way for another, or for an answer in its place. */
  isLatest(attempt: AttemptHandle): boolean {
    return this.#attempt === attempt && (this.#pending !== undefined || this.#responded);
  }

  isOwnedBy(stage: Stage): boolean {
    return this.#owner === stage;
  }

  responded(status: number): void {
    if (this.#responded) return;
    this.#responded = true;
    if (!this.running) {
      // Something else has answered, so no further attempt may start.
      if (!this.#pending) this.cancel();
      return;
    }
    this.#attempt?.commit();
    if (status < 500) this.#settle()?.resolve(undefined);
    else
      this.#settle()?.reject(
        this.exchange.failure?.error ?? httpError(status, { rules: this.plan.pipeline.policy.errors }),
      );
  }

  /** `stage` leaves the request to later middleware, which `next` runs. */
  passOn(stage: Stage, next: () => void): void {
    if (!this.isOwnedBy(stage)) {
      this.leave();
      next();
      return;
    }
    this.responded(200);
    this.releasePermit();
    this.outside(next);
  }

  /** The outcome goes to `reporter` if there is one, and else to the stage. */
  fail(thrown: unknown, reporter?: Pick<Stage, 'finish'>): void {
    const { exchange } = this;
    this.#reporter = reporter;
    // An inner policy has turned the request away. What a wrapped router did before that must not be done again.
    if (!this.#stage.repeatable && exchange.guards.at(-1)?.started === false) this.#attempt?.markNotRun();
    // After an inner policy's timeout, the handler is still at work.
    if (!exchange.diverted || exchange.isCutOff(this)) this.releasePermit();
    this.#settle()?.reject(thrown);
  }

  /** Makes the response ready for the next attempt. */
  beforeRetry(): void {
    if (!this.#attempt) return;
    this.outside(() => this.#cleanResponse());
    this.exchange.fence(this.#attempt.context);
  }

  cancel(): void {
    if (this.ended) return;
    this.#cancelled = true;
    this.#call?.cancel();
  }

  stopTimeouts(): void {
    this.#replaced = true;
    this.#call?.stopTimeouts();
  }

  releasePermit(): void {
    const release = this.#release;
    this.#release = undefined;
    release?.();
  }

  /** Runs `action` in the async context that the request had before this policy. */
  outside(action: () => void): void {
    this.#scope.runInAsyncScope(action);
  }

  resolve(answer: Answer | undefined): void {
    if (answer) this.#finish({ kind: 'answer', answer });
    else this.ended = true;
  }

  reject(thrown: unknown, error: OpcodeError): void {
    this.#finish(this.#cancelled ? { kind: 'cancelled' } : { kind: 'error', thrown, error });
  }

  #run(attempt: AttemptHandle): Promise<undefined> {
    this.#attempt = attempt;
    this.#reporter = undefined;
    if (!this.started) this.#startRecording();
    this.started = true;
    if (this.plan.pipeline.policy.bulkhead) this.#release = attempt.hold();
    attempt.onAbort(() => this.#interrupt());
    return new Promise((resolve, reject) => {
      this.#pending = { resolve, reject };
      if (this.exchange.response.headersSent) this.responded(200);
      this.#enter(attempt);
    });
  }

  #enter(attempt: AttemptHandle): void {
    this.exchange.key?.handlerStarts();
    this.#couldRepeat ||= this.#stage.repeatable;
    if (this.#stage.repeatable && this.plan.pipeline.policy.retry && !this.#cleanHead) {
      this.#cleanHead = headOf(this.exchange.response);
      this.#bodyWasFree = !isBodyTaken(this.exchange.request);
    }
    this.#stage.run(this, attempt);
  }

  #startRecording(): void {
    if (this.#options.keyed) this.recorder = this.exchange.key?.recorder;
    if (this.#options.cacheKey === undefined) return;
    this.recorder = new Recorder(this.exchange.response, (_status, answer) => {
      if (answer && !this.interrupted && isGoodAnswer(answer)) this.#attempt?.remember(storeAnswer(answer));
    });
  }

  #settle(): Pending | undefined {
    const pending = this.#pending;
    this.#pending = undefined;
    if (!this.#couldRepeat) warnOfUnusedRetries(this.plan);
    return pending;
  }

  #interrupt(): void {
    if (!this.#pending || this.interrupted || this.#responded) return;
    this.interrupted = true;
    this.outside(() => this.exchange.interrupt(this));
  }

  #cleanResponse(): void {
    if (this.#cleanHead) restoreHead(this.exchange.response, this.#cleanHead);
    this.#stage.reset?.();
  }

  #finish(result: Outcome): void {
    this.ended = true;
    // The pipeline has stopped listening, but counts the work as running until this settles.
    this.#pending?.resolve(undefined);
    if (this.#responded && !this.#cancelled) return;
    this.#interrupt();
    const unheard = this.#responded || (this.interrupted && this.exchange.isCutOff(this));
    this.outside(() => this.#deliver(unheard ? { kind: 'cancelled' } : result));
  }

  #deliver(outcome: Outcome): void {
    const { exchange, interrupted, started } = this;
    if (!started) exchange.turnedAway(this);
    if (outcome.kind === 'error') exchange.noteFailure(outcome);
    if (outcome.kind === 'cancelled') {
      if (!interrupted && !this.#responded) exchange.dropped();
    } else if (started && (interrupted || outcome.kind === 'answer') && !exchange.response.headersSent) {
      this.#cleanResponse();
      removeBodyHeaders(exchange.response);
    }
    (interrupted ? this.#owner : (this.#reporter ?? this.#stage)).finish(outcome, interrupted);
  }
}
