import type { NextFunction, Request, RequestHandler, Response } from 'express';
import type { AttemptHandle } from '../core/index.js';
import {
  Exchange,
  failureOf,
  forFramework,
  type Guard,
  keepContextForBody,
  logFault,
  type Outcome,
  resumeDefaultTimeout,
  type Stage,
  sendAnswer,
} from '../http/inbound/index.js';
import { errorHandler } from './error-handler.js';
import { errorHandlersOf } from './layers.js';

const lastResort = errorHandler();

/** Protects whatever `next` leads to. */
export class MiddlewareStage implements Stage {
  readonly repeatable: boolean = false;
  protected readonly request: Request;
  protected readonly response: Response;
  protected readonly next: NextFunction;
  protected readonly middleware: object;

  constructor(middleware: object, request: Request, response: Response, next: NextFunction) {
    this.middleware = middleware;
    this.request = request;
    this.response = response;
    this.next = next;
  }

  run(guard: Guard, _attempt: AttemptHandle): void {
    keepContextForBody(guard.exchange);
    this.next();
  }

  finish(outcome: Outcome, interrupted: boolean): void {
    if (outcome.kind === 'cancelled') return;
    try {
      if (outcome.kind === 'answer') sendAnswer(this.response, outcome.answer);
      else this.#raise(forFramework(outcome, Exchange.find(this.request) as Exchange), interrupted);
    } catch (thrown) {
      this.#raise(thrown, interrupted);
    }
  }

  /**
   * The router has one position for each request. Moving it with `next` while the handler runs would change
   * `req.params` and `req.url` under the handler, so the error is carried to the error middleware directly.
   */
  #raise(error: unknown, interrupted: boolean): void {
    if (!interrupted) {
      this.next(error);
      return;
    }
    const { request, response } = this;
    const handlers = errorHandlersOf(request, this.middleware);
    const step = (thrown: unknown): void => {
      const handler = handlers.shift();
      if (handler) invoke(() => handler(thrown || error, request, response, step), step);
      else lastResort(thrown || error, request, response, () => response.destroy());
    };
    step(error);
  }
}

/** Protects one handler or router, which it can run again. */
export class HandlerStage extends MiddlewareStage {
  override readonly repeatable = true;
  readonly #handler: RequestHandler;

  constructor(handler: RequestHandler, middleware: object, request: Request, response: Response, next: NextFunction) {
    super(middleware, request, response, next);
    this.#handler = handler;
  }

  override run(guard: Guard, attempt: AttemptHandle): void {
    const { request, response, next } = this;
    const { exchange } = guard;
    const routerNext = request.next;
    let left = false;
    const leave = (signal?: unknown): void => {
      if (left) return;
      left = true;
      if (request.next === leave) request.next = routerNext;
      const failed = Boolean(signal) && signal !== 'route' && signal !== 'router';
      if (guard.isCurrent(attempt)) {
        if (failed) guard.fail(signal);
        else guard.passOn(this, () => this.#goOn(exchange, signal));
      } else if (exchange.abandoned) {
        if (failed) logFault(request, failureOf(request, signal).error);
        exchange.handlerEnded();
      } else if (guard.isLatest(attempt)) next(signal);
    };
    // res.render and res.sendFile report their errors here.
    request.next = leave;
    keepContextForBody(exchange);
    const pending = invoke(() => this.#handler(request, response, leave), leave);
    if (pending) exchange.watch(pending, guard);
  }

  #goOn(exchange: Exchange, signal: unknown): void {
    const next = (error?: unknown): void => this.next(error ?? signal);
    if (!resumeDefaultTimeout(exchange, new MiddlewareStage(this.middleware, this.request, this.response, next)))
      next();
  }
}

/** Passes on what a handler throws or rejects with, as Express 5 does and Express 4 does not. */
export function invoke(call: () => unknown, fail: (thrown: unknown) => void): PromiseLike<unknown> | undefined {
  // To next(), a falsy value means success.
  const failWith = (thrown: unknown): void => fail(thrown || new Error(`The handler failed with ${String(thrown)}`));
  try {
    const result = call() as Partial<PromiseLike<unknown>> | undefined;
    return typeof result?.then === 'function' ? result.then(undefined, failWith) : undefined;
  } catch (thrown) {
    failWith(thrown);
    return undefined;
  }
}
