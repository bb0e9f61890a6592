import type { Context, Middleware } from 'koa';
import {
  checkErrorHandlerOptions,
  type ErrorHandlerOptions,
  errorAnswer,
  InboundRequest,
  isFault,
  logFault,
  type Outcome,
  removeBodyHeaders,
  reportError,
} from '../http/inbound/index.js';
import { clearBody } from './internals.js';
import { setAnswer } from './response.js';

/**
 * Answers errors from later middleware as JSON. Mount it first.
 *
 * @example
 * app.use(errorHandler());
 */
export function errorHandler(options: ErrorHandlerOptions = {}): Middleware {
  checkErrorHandlerOptions(options);
  return (context, next) => next().catch((thrown) => answerError(context, thrown, options));
}

async function answerError(context: Context, thrown: unknown, options: ErrorHandlerOptions): Promise<void> {
  const { req, res } = context;
  if (context.headerSent) {
    InboundRequest.find(req)?.drop();
    // Koa would leave the client waiting for the rest of the body.
    if (!res.writableEnded) res.destroy();
    throw thrown;
  }
  const outcome = await new Promise<Outcome>((resolve) => reportError(req, thrown, options.resilience, resolve));
  if (outcome.kind === 'cancelled' || context.headerSent) return;
  if (outcome.kind === 'error') {
    const { app } = context;
    logFault(req, outcome.error, options.resilience);
    // Error trackers listen here. Koa's own listener would only print the error a second time.
    if (isFault(outcome.error) && app.listeners('error').some((listener) => listener !== app.onerror)) {
      app.emit('error', outcome.error, context);
    }
  }
  clearBody(context);
  removeBodyHeaders(res);
  setAnswer(context, outcome.kind === 'error' ? errorAnswer(outcome.error, req, options) : outcome.answer);
}
