import { unescape as unescapeUrl } from 'node:querystring';
import type { Application, ErrorRequestHandler, Request } from 'express';
import { pathOf, routeTarget, type Strictness } from '../http/inbound/index.js';

// The only module that reads Express's routing tables, which versions 4 and 5 lay out alike. It never changes them.

interface Router {
  readonly stack?: readonly Layer[];
  readonly caseSensitive?: boolean;
  readonly strict?: boolean;
}

interface Route extends Router {
  readonly path: unknown;
  readonly methods: Record<string, boolean | undefined>;
}

interface Match {
  readonly path?: string;
  readonly params?: Record<string, string | string[] | undefined>;
}

interface Layer extends Match {
  readonly name: string;
  readonly handle: ErrorRequestHandler & Router;
  readonly route?: Route;
  /** Later releases of version 5 keep the pattern as it was written. */
  readonly rawPath?: unknown;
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
const prefixes = new WeakMap<Layer, string>();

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

/** The target of the route that the request is in. */
export function routeTargetOf(request: Request): string {
  const { app, route, baseUrl } = request;
  if (!baseUrl) return routeTarget(request.method, route.path);
  const trail = locate(app, request, (layer) => layer.route === route);
  return routeTarget(request.method, patternOf(app.path(), trail?.slice(0, -1), route));
}

/** For middleware that was mounted with `use`: the route that the request will reach under it, or else its prefix. */
export function mountTargetOf(request: Request, middleware: object): string | undefined {
  const { app } = request;
  const own = locate(app, request, (layer) => layer.handle === middleware);
  if (!own) return undefined;
  const prefix = patternOf(app.path(), own);
  const wraps = wrappedHandlers.has(middleware);
  const method = methodOf(request);
  let passed = false;
  const trail = locate(app, request, (layer) => {
    passed ||= layer === layerAt(own.at(-1));
    return passed && Boolean(layer.route?.methods[method] || layer.route?.methods._all);
  });
  const route = layerAt(trail?.at(-1))?.route;
  if (!route || (wraps && layerAt(trail?.[own.length - 1]) !== layerAt(own.at(-1)))) return `${prefix}/*`;
  const pattern = patternOf(app.path(), trail?.slice(0, -1), route);
  // A catch-all further on would join what is mounted under different prefixes.
  return shapeOf(pattern).startsWith(shapeOf(prefix)) ? routeTarget(request.method, pattern) : `${prefix}/*`;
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
      const wanted = isWanted(layer);
      const match = (inner || wanted) && matchOf(layer, path);
      if (!match) continue;
      const below = wanted ? [] : search(inner ?? [], path.slice(match.path?.replace(/\/$/, '').length) || '/');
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

function patternOf(appPath: string, trail: readonly Level[] = [], route?: Route): string {
  const prefix = [appPath, ...trail.map(prefixOf)].map((part) => part.replace(/\/$/, '')).join('');
  return !route || (prefix && route.path === '/') ? prefix : `${prefix}${route.path}`;
}

/** One for each layer, however a request spells it: another target would be another breaker and another limit. */
function prefixOf(level: Level): string {
  const layer = layerAt(level) as Layer;
  const prefix = prefixes.get(layer) ?? (typeof layer.rawPath === 'string' ? layer.rawPath : guessPattern(level.match));
  prefixes.set(layer, prefix);
  return prefix;
}

/** Puts the names of parameters back in place of their values. */
function guessPattern({ path = '', params = {} }: Match): string {
  const unplaced = Object.entries(params);
  const segments = path.split('/').map((segment) => {
    const index = unplaced.findIndex(([, value]) => value === unescapeUrl(segment));
    return index === -1 ? segment.toLowerCase() : `:${unplaced.splice(index, 1)[0]?.[0]}`;
  });
  // What is left is a wildcard or a part of a segment, whose value must not show either.
  return unplaced.reduce(
    (pattern, [name, value]) => (value ? pattern.replace([value].flat().join('/').toLowerCase(), `:${name}`) : pattern),
    unescapeUrl(segments.join('/')),
  );
}

function shapeOf(pattern: string): string {
  return pattern.replace(/:\w+/g, ':').toLowerCase();
}

function layerAt(level: Level | undefined): Layer | undefined {
  return level?.stack[level.index];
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
