import type { ErrorRequestHandler } from 'express';
import {
  checkErrorHandlerOptions,
  type ErrorHandlerOptions,
  errorAnswer,
  InboundRequest,
  logFault,
  removeBodyHeaders,
  reportError,
  sendAnswer,
} from '../http/inbound/index.js';

/**
 * Hands errors to the request's policies, which may fall back, and answers the rest as JSON. Mount it last.
 *
 * @example
 * app.use(errorHandler());
 */
export function errorHandler(options: ErrorHandlerOptions = {}): ErrorRequestHandler {
  checkErrorHandlerOptions(options);
  return (thrown, request, response, next) => {
    if (response.headersSent) {
      const inbound = InboundRequest.find(request);
      inbound?.drop();
      // Only closing the connection can tell the client now, and Express does that. After a timeout there is no need.
      if (!inbound?.diverted) next(thrown);
      return;
    }
    reportError(request, thrown, options.resilience, (outcome) => {
      if (outcome.kind === 'cancelled' || response.headersSent) return;
      try {
        if (outcome.kind === 'error') logFault(request, outcome.error, options.resilience);
        removeBodyHeaders(response);
        sendAnswer(response, outcome.kind === 'error' ? errorAnswer(outcome.error, request, options) : outcome.answer);
      } catch (unsendable) {
        next(unsendable);
      }
    });
  };
}
