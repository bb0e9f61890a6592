import type { Application, Request, Response } from 'express';
import { type Framework, pathOf, type Strictness } from '../http/inbound/index.js';
import { mountTargetOf, routeTargetOf, strictnessOf } from './layers.js';

const strictness = new WeakMap<Application, Strictness>();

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
    // `req.route` outlasts a route that has passed the request on.
    const { route } = request;
    if (route?.stack.some(({ handle }: { handle: object }) => handle === middleware)) return routeTargetOf(request);
    return mountTargetOf(request, middleware) ?? (route ? routeTargetOf(request) : '/*');
  },
};
