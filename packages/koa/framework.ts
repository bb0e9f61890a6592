import type { Context } from 'koa';
import { type Framework, pathOf, type Strictness } from '../http/inbound/index.js';
import { bodyStateOf, missingInternals } from './internals.js';
import { strictnessOf, targetOf } from './routing.js';

const strictness = new WeakMap<object, Strictness>();

export const koa: Framework<Context> = {
  requestOf: (context) => context.req,
  responseOf: (context) => context.res,
  // koa-mount takes its prefix off the path.
  pathOf: (context) => (context.mountPath ? pathOf(context.originalUrl) : context.path),
  urlOf: (context) => context.originalUrl,
  parsedBodyOf: (context) => (context.request as { body?: unknown }).body,
  stateOf: bodyStateOf,
  targetOf,
  missingInternals,

  strictnessOf(context) {
    const known = strictness.get(context.app) ?? strictnessOf(context);
    strictness.set(context.app, known);
    return known;
  },
};
