import type { Context } from 'koa';
import type { ResponseState } from '../http/inbound/index.js';

// Every use of a private part of Koa or of @koa/router.

/** A route of @koa/router, or its middleware, which has no methods. */
export interface Layer {
  readonly path: unknown;
  readonly methods: readonly string[];
  readonly stack?: readonly object[];
}

export interface Router {
  readonly opts?: { readonly sensitive?: boolean; readonly strict?: boolean };
  match?(path: string, method: string): { readonly pathAndMethod?: readonly Layer[] };
}

const bodyStateKnown = new WeakMap<object, boolean>();

/** Whether `ctx.body` is kept where `bodyStateOf` expects it. */
export function knowsBodyState({ app, response }: Context): boolean {
  let known = bodyStateKnown.get(app);
  if (known === undefined) {
    known = readsBodyField(response);
    bodyStateKnown.set(app, known);
  }
  return known;
}

function readsBodyField(response: object): boolean {
  const marker = {};
  try {
    return Object.create(response, { _body: { value: marker } }).body === marker;
  } catch {
    return false;
  }
}

/** Where Koa keeps a response until it writes it. Its setters cannot undo themselves, so these are used directly. */
export function bodyStateOf(context: Context): ResponseState {
  const { response } = context;
  return [
    [response, '_body'],
    [response, '_explicitStatus'],
    [response, '_explicitNullBody'],
    [context, 'respond'],
  ];
}

/** Returns a function that brings the body back to what it is now. It runs for each request, so it reads by name. */
export function saveBody(context: Context): () => void {
  const { response, respond } = context;
  const { _body, _explicitStatus, _explicitNullBody } = response as unknown as Record<string, unknown>;
  return () => {
    Object.assign(response, { _body, _explicitStatus, _explicitNullBody });
    context.respond = respond;
  };
}

export function clearBody(context: Context): void {
  for (const [owner, name] of bodyStateOf(context)) Reflect.set(owner, name, undefined);
}

/** What the application has mounted, in order: the only place that shows which routers follow a policy. */
export function middlewareOf({ app }: Context): readonly object[] | undefined {
  return Array.isArray(app.middleware) ? app.middleware : undefined;
}

/** The router whose `routes()` made `middleware`. */
export function routerOf(middleware: object): Router | undefined {
  return (middleware as { router?: Router }).router;
}

export function isSet({ opts }: Router, setting: 'sensitive' | 'strict'): boolean {
  return opts?.[setting] === true;
}

/** The layers that `router` would run for the request. Nothing if it cannot say. */
export function layersAhead(router: Router, { path, method }: Context): readonly Layer[] | undefined {
  return router.match?.(path, method)?.pathAndMethod;
}

/** The layers whose path the request matches, in the routers that it has entered. */
export function layersMatched(context: Context): readonly Layer[] {
  return context.matched ?? [];
}

/** The pattern of the layer that is running, which may be a router's middleware. */
export function currentPattern(context: Context): unknown {
  return context._matchedRoute;
}

export function isRouteFor(layer: Layer, method: string): boolean {
  return layer.methods.includes(method);
}

/** Whether `layer` runs `middleware` for a request with this method. */
export function runsMiddleware(layer: Layer, middleware: object, method: string): boolean {
  return layer.stack?.includes(middleware) === true && (layer.methods.length === 0 || isRouteFor(layer, method));
}

export function missingInternals(context: Context): string[] {
  const warnings: string[] = [];
  if (!knowsBodyState(context)) {
    warnings.push(
      'This version of Koa keeps ctx.body where the plugin cannot undo it. Handlers are not retried, and the result of a keyed request that has timed out is not stored.',
    );
  }
  if (!middlewareOf(context)) {
    warnings.push(
      'The middleware list of this version of Koa cannot be read. A policy that is mounted on the application cannot tell routes apart, so it applies no breaker for each route. Bind the policies in routes, or mount them on the routes.',
    );
  }
  return warnings;
}
