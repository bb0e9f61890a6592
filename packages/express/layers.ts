import { unescape as unescapeUrl } from 'node:querystring';
import type { Application, ErrorRequestHandler, Request } from 'express';
import { pathOf, type Strictness } from '../http/inbound/index.js';

// The only module that reads Express's routing tables, which versions 4 and 5 lay out alike. It never changes them.

interface Router {
  readonly stack?: readonly Layer[];
  readonly caseSensitive?: boolean;
  readonly strict?: boolean;
}

interface Match {
  readonly path?: string;
  readonly params?: Record<string, string | string[] | undefined>;
}

interface Layer extends Match {
  readonly name: string;
  readonly handle: ErrorRequestHandler & Router;
  readonly route?: Router;
  readonly method?: string;
  /** Version 4 leaves the match on the layer. */
  match(path: string): Match | boolean;
}

/** One level on the way to a layer. `path` is what is left of the request's path there. */
interface Level {
  readonly stack: readonly Layer[];
  readonly index: number;
  readonly path: string;
  readonly match: Match;
}

const MOUNTED_APP = 'mounted_app';

/** From each function that `resilientHandler` made to the handler or router inside it. */
export const wrappedHandlers = new WeakMap<object, object>();

/** Case or a trailing slash counts only if it does in every router: else it would be a way round a policy. */
export function strictnessOf(app: Application): Strictness {
  const all = (router: Router, setting: 'caseSensitive' | 'strict'): boolean =>
    router[setting] === true &&
    (router.stack ?? []).every((layer) => {
      const inner = routerIn(layer);
      return layer.name !== MOUNTED_APP && (!inner.stack || all(inner, setting));
    });
  return { letterCase: all(routerOf(app), 'caseSensitive'), trailingSlash: all(routerOf(app), 'strict') };
}

/** The pattern of the prefix under which the request's route, or else `middleware`, is mounted. */
export function mountPatternOf(request: Request, middleware: object): string {
  const { app, route } = request;
  const trail = locate(app, request, (layer) => (route ? layer.route === route : layer.handle === middleware)) ?? [];
  const prefixes = (route ? trail.slice(0, -1) : trail).map(({ match }) => patternOf(match));
  return [app.path(), ...prefixes].map((prefix) => prefix.replace(/\/$/, '')).join('');
}

/** The error middleware that an error would pass, in order, if it were raised where the request is now. */
export function errorHandlersOf(request: Request, middleware: object): ErrorRequestHandler[] {
  const { route } = request;
  const handlers: ErrorRequestHandler[] = [];
  for (let app: Application | undefined = request.app; app; app = (app as { parent?: Application }).parent) {
    const trail =
      (route && locate(app, request, (layer) => layer.route === route)) ??
      locate(app, request, (layer) =>
        app === request.app ? layer.handle === middleware : layer.name === MOUNTED_APP,
      ) ??
      endOfRoutes(app, request);
    for (const { stack, index, path } of (trail as Level[]).toReversed()) {
      const ofRoute = stack[index]?.route?.stack?.filter(({ method }) => !method || method === methodOf(request)) ?? [];
      const later = stack.slice(index + 1).filter((layer) => isErrorHandler(layer) && matchOf(layer, path));
      handlers.push(...[...ofRoute.filter(isErrorHandler), ...later].map((layer) => layer.handle));
    }
  }
  return handlers;
}

function locate(app: Application, request: Request, isWanted: (layer: Layer) => boolean): Level[] | undefined {
  const search = (stack: readonly Layer[], path: string): Level[] | undefined => {
    for (const [index, layer] of stack.entries()) {
      const inner = routerIn(layer).stack;
      const match = (inner || isWanted(layer)) && matchOf(layer, path);
      if (!match) continue;
      const below = isWanted(layer)
        ? []
        : search(inner ?? [], path.slice(match.path?.replace(/\/$/, '').length) || '/');
      if (below) return [{ stack, index, path, match }, ...below];
    }
    return undefined;
  };
  return search(routerOf(app).stack ?? [], pathWithin(app, request));
}

function endOfRoutes(app: Application, request: Request): Level[] {
  const stack = routerOf(app).stack ?? [];
  const index = stack.findLastIndex((layer) => layer.route || routerIn(layer).stack);
  return [{ stack: stack.slice(index + 1), index: -1, path: pathWithin(app, request), match: {} }];
}

function pathWithin(app: Application, request: Request): string {
  const mountSegments = app.path().split('/').filter(Boolean).length;
  const segments = (request.baseUrl + pathOf(request.url)).split('/');
  return `/${segments.slice(mountSegments + 1).join('/')}`;
}

function matchOf(layer: Layer, path: string): Match | undefined {
  try {
    const result = layer.match(path);
    return result === true ? { path: layer.path, params: layer.params } : result || undefined;
  } catch {
    // A parameter that cannot be decoded.
    return undefined;
  }
}

/** Puts the names of parameters back in place of their values. */
function patternOf({ path = '', params = {} }: Match): string {
  let pattern = unescapeUrl(path);
  let end = pattern.length;
  for (const [name, value] of Object.entries(params).reverse()) {
    const text = [value ?? []].flat().join('/');
    const start = text ? pattern.slice(0, end).lastIndexOf(text) : -1;
    if (start === -1) continue;
    pattern = `${pattern.slice(0, start)}:${name}${pattern.slice(start + text.length)}`;
    end = start;
  }
  return pattern;
}

function routerOf(app: Application): Router {
  return ((app as { _router?: Router })._router ?? app.router) as Router;
}

function routerIn(layer: Layer): Router {
  return wrappedHandlers.get(layer.handle) ?? layer.handle;
}

function isErrorHandler(layer: Layer): boolean {
  return layer.handle.length === 4;
}

function methodOf({ method }: Request): string {
  return method === 'HEAD' ? 'get' : method.toLowerCase();
}
