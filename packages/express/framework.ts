import type { Application, Request, Response } from 'express';
import { type Framework, pathOf, routeTarget, type Strictness } from '../http/inbound/index.js';
import { mountPatternOf, strictnessOf } from './layers.js';

const strictness = new WeakMap<Application, Strictness>();
const routePatterns = new WeakMap<object, string>();

export const express: Framework<Request> = {
  requestOf: (request) => request,
  responseOf: (request) => request.res as Response,
  pathOf: (request) => request.baseUrl + pathOf(request.url),
  urlOf: (request) => request.originalUrl,
  parsedBodyOf: (request) => request.body,

  strictnessOf({ app }) {
    const known = strictness.get(app) ?? strictnessOf(app);
    strictness.set(app, known);
    return known;
  },

  targetOf(request, middleware) {
    const { route, baseUrl, method } = request;
    if (!route) return baseUrl ? `${mountPatternOf(request, middleware)}/*` : '/*';
    let pattern = routePatterns.get(route);
    if (pattern === undefined) {
      const prefix = baseUrl && mountPatternOf(request, middleware);
      pattern = prefix && route.path === '/' ? prefix : `${prefix}${route.path}`;
      routePatterns.set(route, pattern);
    }
    return routeTarget(method, pattern);
  },
};
