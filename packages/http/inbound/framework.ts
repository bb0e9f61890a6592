import type { IncomingMessage, ServerResponse } from 'node:http';
import type { EventBus } from '../../core/index.js';
import type { ResponseState } from './response/reroute.js';
import type { Strictness } from './routes.js';

/** What differs between frameworks. The subject is what users' code calls a request: Express's `req`, Koa's `ctx`. */
export interface Framework<Subject> {
  requestOf(subject: Subject): IncomingMessage;
  responseOf(subject: Subject): ServerResponse;
  /** The full path that the framework routes by. */
  pathOf(subject: Subject): string;
  /** The URL as the client sent it. */
  urlOf(subject: Subject): string;
  parsedBodyOf(subject: Subject): unknown;
  strictnessOf(subject: Subject): Strictness;
  /**
   * Names the place where `middleware` is mounted, by patterns alone, so that the number of targets is bounded.
   * Nothing if the application's routes cannot be read.
   */
  targetOf(subject: Subject, middleware: object, events: EventBus): string | undefined;
  /** Properties outside `res` that hold a part of the response, and so need a second copy when it is diverted. */
  stateOf?(subject: Subject): ResponseState;
  /** A warning for each private part of the framework that the plugin uses and cannot find. */
  missingInternals(subject: Subject): readonly string[];
}

/** `GET /orders/:id`. HEAD shares the state of GET, as it shares its handler. */
export function routeTarget(method: string, pattern: string): string {
  return `${method === 'HEAD' ? 'GET' : method} ${pattern}`;
}
