import type { Context, Middleware } from 'koa';
import { type Framework, LENIENT, pathOf, routeTarget, type Strictness } from '../http/inbound/index.js';
import { bodyStateOf } from './response.js';

/** A route of @koa/router, or its middleware, which has no methods. */
interface Layer {
  readonly path: unknown;
  readonly methods: readonly string[];
  readonly stack: readonly object[];
}

interface Router {
  readonly opts?: { readonly sensitive?: boolean; readonly strict?: boolean };
  match?(path: string, method: string): { readonly pathAndMethod?: readonly Layer[] };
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
    const known = strictness.get(app) ?? strictnessOf(app.middleware);
    strictness.set(app, known);
    return known;
  },

  targetOf(context, middleware) {
    const { method, mountPath = '' } = context;
    const route = routeOf(context, middleware as Middleware);
    return route === undefined ? `${mountPath}/*` : routeTarget(method, `${mountPath}${route}`);
  },
};

/** The pattern of the route that `middleware` is on, or that the request will reach under it. */
function routeOf(context: Context, middleware: Middleware): unknown {
  const { app, method } = context;
  const isRoute = (layer: Layer): boolean => layer.methods.includes(method);
  const position = app.middleware.indexOf(middleware);
  if (position === -1) {
    const matched: readonly Layer[] = context.matched ?? [];
    const own = matched.findIndex(
      (layer) => layer.stack.includes(middleware) && (layer.methods.length === 0 || isRoute(layer)),
    );
    return (own === -1 ? undefined : matched.slice(own).find(isRoute)?.path) ?? context._matchedRoute;
  }
  for (const later of wrappedHandlers.has(middleware) ? [middleware] : app.middleware.slice(position + 1)) {
    const route = routerIn(later)?.match?.(context.path, method).pathAndMethod?.find(isRoute);
    if (route) return route.path;
  }
  return undefined;
}

function routerIn(middleware: object): Router | undefined {
  return ((wrappedHandlers.get(middleware) ?? middleware) as { router?: Router }).router;
}

/** Case or a trailing slash counts only if it does in every router: else it would be a way round a policy. */
function strictnessOf(middleware: readonly object[]): Strictness {
  const routers = middleware.flatMap((one) => routerIn(one) ?? []);
  if (routers.length === 0) return LENIENT;
  return {
    letterCase: routers.every(({ opts }) => opts?.sensitive === true),
    trailingSlash: routers.every(({ opts }) => opts?.strict === true),
  };
}
