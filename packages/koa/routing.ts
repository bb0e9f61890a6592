import type { Context } from 'koa';
import type { EventBus } from '../core/index.js';
import { LENIENT, routeTarget, type Strictness } from '../http/inbound/index.js';
import {
  currentPattern,
  isRouteFor,
  isSet,
  layersAhead,
  layersMatched,
  middlewareOf,
  type Router,
  routerOf,
  runsMiddleware,
} from './internals.js';

/** From each function that `resilientHandler` made to the handler or router inside it. */
export const wrappedHandlers = new WeakMap<object, object>();

/** The route that `middleware` is on, or that the request will reach under it. */
export function targetOf(context: Context, middleware: object, events: EventBus): string | undefined {
  const { method, mountPath = '' } = context;
  const mounted = middlewareOf(context);
  const position = mounted?.indexOf(middleware) ?? -1;
  const pattern = position === -1 ? patternInRouter(context, middleware) : undefined;
  if (pattern !== undefined) return routeTarget(method, `${mountPath}${pattern}`);
  if (!mounted) return undefined;

  // A wrapper, such as OpenTelemetry's or koa-compose, hides its place, and then any router may follow. The routers
  // of an application under koa-mount are not in the list.
  const later = position === -1 && mountPath ? [] : mounted.slice(position + 1);
  for (const candidate of wrappedHandlers.has(middleware) ? [middleware] : later) {
    const router = routerIn(candidate);
    if (!router) continue;
    const layers = layersAhead(router, context);
    if (!layers) {
      events.warnOnce(
        'The routes of a Koa router cannot be read, so a policy before it applies no breaker for each route. Bind the policy in routes, or mount it on the routes.',
      );
      return undefined;
    }
    const route = layers.find((layer) => isRouteFor(layer, method));
    if (route) return routeTarget(method, `${mountPath}${route.path}`);
  }
  return `${mountPath}/*`;
}

/** For middleware that a router runs, on one route or for all. */
function patternInRouter(context: Context, middleware: object): unknown {
  const { method } = context;
  const matched = layersMatched(context);
  const current = currentPattern(context);
  let own = matched.findIndex((layer) => runsMiddleware(layer, middleware, method));
  // A wrapper hides it.
  if (own === -1) own = matched.findIndex((layer) => layer.path === current);
  return (own === -1 ? undefined : matched.slice(own).find((layer) => isRouteFor(layer, method))?.path) ?? current;
}

function routerIn(middleware: object): Router | undefined {
  return routerOf(wrappedHandlers.get(middleware) ?? middleware);
}

/** Case or a trailing slash counts only if it does in every router: else it would be a way round a policy. */
export function strictnessOf(context: Context): Strictness {
  const routers = (middlewareOf(context) ?? []).flatMap((one) => routerIn(one) ?? []);
  if (routers.length === 0) return LENIENT;
  return {
    letterCase: routers.every((router) => isSet(router, 'sensitive')),
    trailingSlash: routers.every((router) => isSet(router, 'strict')),
  };
}
