import type { Context } from 'koa';
import { type Framework, LENIENT, pathOf, routeTarget, type Strictness } from '../http/inbound/index.js';
import { bodyStateOf } from './response.js';

/** What @koa/router leaves on its middleware. */
interface RouterMiddleware {
  readonly router?: { readonly opts?: { readonly sensitive?: boolean; readonly strict?: boolean } };
}

/** From each function that `resilientHandler` made to the handler or router inside it. */
export const wrappedHandlers = new WeakMap<object, object>();
const strictness = new WeakMap<object, Strictness>();

export const koa: Framework<Context> = {
  requestOf: (context) => context.req,
  responseOf: (context) => context.res,
  // koa-mount takes its prefix off the path.
  pathOf: (context) => (context.mountPath ? pathOf(context.originalUrl) : context.path),
  urlOf: (context) => context.originalUrl,
  parsedBodyOf: (context) => (context.request as { body?: unknown }).body,
  stateOf: bodyStateOf,

  strictnessOf({ app }) {
    const known = strictness.get(app) ?? strictnessOf(app.middleware as RouterMiddleware[]);
    strictness.set(app, known);
    return known;
  },

  targetOf({ method, mountPath = '', _matchedRoute: route }) {
    return route === undefined ? `${mountPath}/*` : routeTarget(method, `${mountPath}${route}`);
  },
};

/** Case or a trailing slash counts only if it does in every router: else it would be a way round a policy. */
function strictnessOf(middleware: readonly RouterMiddleware[]): Strictness {
  const routers = middleware.flatMap((one) => ((wrappedHandlers.get(one) ?? one) as RouterMiddleware).router ?? []);
  if (routers.length === 0) return LENIENT;
  return {
    letterCase: routers.every(({ opts }) => opts?.sensitive === true),
    trailingSlash: routers.every(({ opts }) => opts?.strict === true),
  };
}
