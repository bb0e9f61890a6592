import type { IncomingMessage } from 'node:http';
import type { Request, RequestHandler } from 'express';
import type { PluginOptions } from '../core/index.js';
import { Mount, releaseKey, requireHandler } from '../http/inbound/index.js';
import { express } from './framework.js';
import { wrappedHandlers } from './layers.js';
import { HandlerStage, invoke, MiddlewareStage } from './stages.js';

export type { ErrorHandlerOptions } from '../http/inbound/index.js';
export { errorHandler } from './error-handler.js';

/**
 * Applies a policy, all but its retries, to everything mounted after it. Without a name it follows `routes`.
 *
 * @example
 * app.use(resilienceMiddleware());
 * app.post('/payments', authenticate, resilienceMiddleware('payments'), pay);
 */
export function resilienceMiddleware(policy?: string | PluginOptions): RequestHandler {
  const middleware: RequestHandler = (request, response, next) => {
    if (!mount.protect(request, new MiddlewareStage(middleware, request, response, next))) next();
  };
  const mount = new Mount(express, middleware, policy);
  return middleware;
}

/**
 * Applies a whole policy, retries included, to a handler or a router.
 *
 * @example
 * app.get('/report', resilientHandler(buildReport, 'inventory'));
 */
export function resilientHandler<
  Params = Request['params'],
  ResponseBody = unknown,
  RequestBody = Request['body'],
  Query = Request['query'],
>(
  handler: RequestHandler<Params, ResponseBody, RequestBody, Query>,
  policy?: string | PluginOptions,
): RequestHandler<Params, ResponseBody, RequestBody, Query>;
export function resilientHandler(handler: RequestHandler, policy?: string | PluginOptions): RequestHandler {
  requireHandler(handler);
  const middleware: RequestHandler = (request, response, next) => {
    if (mount.protect(request, new HandlerStage(handler, middleware, request, response, next))) return;
    invoke(() => handler(request, response, next), next);
  };
  const mount = new Mount(express, middleware, policy);
  wrappedHandlers.set(middleware, handler);
  return middleware;
}

/**
 * Says that the request had no effect: its response is not stored, and a repeat with its key runs again.
 *
 * @example
 * releaseIdempotencyKey(req);
 * res.status(503).json({ reason: 'Nothing was charged' });
 */
export function releaseIdempotencyKey(request: IncomingMessage): void {
  releaseKey(request);
}
