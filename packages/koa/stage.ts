import type { Context, Middleware, Next } from 'koa';
import type { AttemptContext, AttemptHandle } from '../core/index.js';
import {
  errorAnswer,
  failureOf,
  forFramework,
  type Guard,
  InboundRequest,
  logFault,
  type Outcome,
  removeBodyHeaders,
  type Stage,
  sendAnswer,
} from '../http/inbound/index.js';
import { clearBody, knowsBodyState, saveBody } from './internals.js';
import { recordBody, setAnswer, writeLateBody } from './response.js';

/** Protects `next`, or a handler that it can run again. `done` is what the middleware returns to Koa. */
export class KoaStage implements Stage {
  readonly done: Promise<void>;
  /** Until the handler calls `next`, which Koa allows only once. */
  repeatable: boolean;
  readonly #context: Context;
  readonly #next: Next;
  readonly #handler: Middleware | undefined;
  #resolve!: () => void;
  #reject!: (thrown: unknown) => void;
  #settled = false;
  #running: Promise<unknown> | undefined;
  #joinedAttempt: AttemptContext | undefined;
  #restoreBody: (() => void) | undefined;

  constructor(context: Context, next: Next, handler?: Middleware) {
    this.#context = context;
    this.#next = next;
    this.#handler = handler;
    this.repeatable = handler !== undefined && knowsBodyState(context);
    this.done = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  run(guard: Guard, attempt: AttemptHandle): void {
    const { inbound } = guard;
    if (this.#handler) {
      this.#restoreBody ??= saveBody(this.#context);
      if (!guard.isOwnedBy(this)) this.#joinedAttempt ??= attempt.context;
    }
    const running = this.#handler ? this.#callHandler(this.#handler, guard, attempt) : this.#next();
    this.#running = running;
    inbound.handlerPending();
    running.then(
      () => {
        this.#returned(guard);
        inbound.handlerSettled(guard.isOwnedBy(this) && guard.isCurrent(attempt));
      },
      (thrown) => {
        this.#threw(guard, thrown);
        inbound.handlerSettled(false);
      },
    );
  }

  reset(): void {
    if (this.#restoreBody) this.#restoreBody();
    else clearBody(this.#context);
  }

  finish(outcome: Outcome, interrupted: boolean): void {
    const context = this.#context;
    const inbound = InboundRequest.find(context.req) as InboundRequest;
    try {
      if (outcome.kind === 'cancelled') this.#cancelled(inbound, interrupted);
      // The handler has returned with `ctx.respond = false`, so Koa writes nothing more.
      else if (this.#settled)
        sendAnswer(context.res, 'answer' in outcome ? outcome.answer : errorAnswer(outcome.error, context.req, {}));
      else if (outcome.kind === 'error') throw forFramework(outcome, inbound);
      else {
        setAnswer(context, outcome.answer);
        this.#succeed();
      }
    } catch (thrown) {
      this.#fail(thrown);
    }
  }

  async #callHandler(handler: Middleware, guard: Guard, attempt: AttemptHandle): Promise<unknown> {
    return handler(this.#context, async () => {
      if (guard.inbound.abandoned || !guard.isLatest(attempt)) return;
      this.repeatable = false;
      await this.#next();
    });
  }

  #returned(guard: Guard): void {
    const context = this.#context;
    const { inbound, recorder } = guard;
    // Where the handler has no copy of the body to itself, the answer to its timeout could be stored as its result.
    if (inbound.state === 'timedOut' && inbound.late && !knowsBodyState(context)) inbound.key?.recorder.abandon();
    if (!guard.isOwnedBy(this)) guard.leave();
    else if (guard.interrupted) {
      if (context.respond !== false) this.#recordLate(guard, () => this.#writeLate(inbound));
      return;
    } else if (context.respond !== false) {
      // What an inner policy answered to its timeout is not the handler's result.
      if (recorder && inbound.late === inbound.diverted) recordBody(context, recorder);
      guard.responded(context.status);
    }
    this.#succeed();
  }

  #threw(guard: Guard, thrown: unknown): void {
    const { req, res } = this.#context;
    if (guard.running) guard.fail(thrown);
    else if (guard.interrupted && guard.isOwnedBy(this)) {
      const failure = failureOf(req, thrown);
      if (!guard.inbound.isCutOff(guard) || !guard.inbound.key) logFault(req, failure.error);
      this.#recordLate(guard, () => {
        guard.inbound.noteFailure(failure);
        if (res.headersSent) res.destroy();
        removeBodyHeaders(res);
        sendAnswer(res, errorAnswer(failure.error, req, {}));
      });
    } else {
      if (!guard.interrupted) guard.responded(500);
      if (res.headersSent) guard.inbound.key?.responseBroke();
      this.#fail(thrown);
    }
  }

  /** Earlier middleware has answered the timeout and gone, so nobody else will write the result of a keyed request. */
  #recordLate(guard: Guard, write: () => void): void {
    const { inbound } = guard;
    if (!inbound.key || inbound.isCutOff(guard)) return;
    try {
      write();
    } catch {
      inbound.drop();
    }
  }

  #writeLate({ key }: InboundRequest): void {
    if (!key) return;
    recordBody(this.#context, key.recorder);
    if (!key.recorder.done) writeLateBody(this.#context);
  }

  /** With nobody to answer, the middleware lasts as long as its handler, and only a keyed request has a use for errors. */
  #cancelled(inbound: InboundRequest, interrupted: boolean): void {
    const running = interrupted ? this.#running : undefined;
    Promise.resolve(running).then(
      () => this.#succeed(),
      (thrown) => (inbound.key ? this.#fail(thrown) : this.#succeed()),
    );
  }

  #succeed(): void {
    this.#settle();
    this.#resolve();
  }

  #fail(thrown: unknown): void {
    this.#settle();
    this.#reject(thrown);
  }

  #settle(): void {
    this.#settled = true;
    // Middleware between a policy and the handler that joined it goes on in the context of the first attempt.
    if (this.#joinedAttempt) InboundRequest.find(this.#context.req)?.unfence(this.#joinedAttempt);
  }
}
