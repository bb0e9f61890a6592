import type { IncomingMessage, ServerResponse } from 'node:http';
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
  /** Names the place where `middleware` is mounted, by patterns alone, so that the number of targets is bounded. */
  targetOf(subject: Subject, middleware: object): string;
  /** Properties outside `res` that hold a part of the response, and so need a second copy when it is diverted. */
  stateOf?(subject: Subject): readonly (readonly [owner: object, property: string])[];
}

/** `GET /orders/:id`. HEAD shares the state of GET, as it shares its handler. */
export function routeTarget(method: string, pattern: string): string {
  return `${method === 'HEAD' ? 'GET' : method} ${pattern}`;
}
