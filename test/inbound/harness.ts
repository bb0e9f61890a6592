import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { bodyParser } from '@koa/bodyparser';
import KoaRouter from '@koa/router';
import express5 from 'express';
import express4 from 'express4';
import Koa3 from 'koa';
import Koa2 from 'koa2';
import supertest from 'supertest';
import { onTestFinished, vi } from 'vitest';
import { createResilience } from '../../packages/core/index.js';
import * as expressPlugin from '../../packages/express/index.js';
import * as koaPlugin from '../../packages/koa/index.js';

// Lets one test be written once for all four frameworks. A handler gets `io` and uses its framework's own means.

const expressKit = (name, express) => ({
  name,
  plugin: expressPlugin,
  module: express,
  json: () => express.json(),
  handler: (work) => (req, res, next) => {
    const io = {
      req,
      res,
      subject: req,
      params: () => req.params,
      body: () => req.body,
      set: (header, value) => res.set(header, value),
      status: (status) => res.status(status),
      send: (body, status) => (status ? res.status(status) : res).send(body),
      stream: (source) => source.pipe(res),
      raw: () => res,
      next: async () => next(),
    };
    return (async () => work(io))().catch(next);
  },
  catcher: (work) => async (error, _req, res, _next) => {
    const [status, body] = await work(error);
    res.status(status).send(body);
  },
  router(build) {
    const router = express.Router();
    build(router);
    return router;
  },
  listener(build, errorMiddleware, { strict }) {
    const app = express();
    app.set('env', 'test').set('case sensitive routing', strict).set('strict routing', strict);
    build(app);
    if (errorMiddleware) app.use(errorMiddleware);
    return app;
  },
});

const koaKit = (name, Koa) => ({
  name,
  plugin: koaPlugin,
  module: Koa,
  json: () => bodyParser(),
  handler: (work) => async (ctx, next) => {
    await work({
      req: ctx.req,
      res: ctx.res,
      subject: ctx,
      params: () => ctx.params,
      body: () => ctx.request.body,
      set: (header, value) => ctx.set(header, value),
      status: (status) => Object.assign(ctx, { status }),
      send: (body, status) => Object.assign(ctx, status ? { status, body } : { body }),
      stream: (body) => Object.assign(ctx, { body }),
      raw: () => Object.assign(ctx, { respond: false, status: 200 }).res,
      next,
    });
  },
  catcher: (work) => (ctx, next) =>
    next().catch(async (error) => {
      const [status, body] = await work(error);
      ctx.status = status;
      ctx.body = body;
    }),
  router(build) {
    const router = new KoaRouter();
    build(router);
    return router.routes();
  },
  listener(build, errorMiddleware, { strict }) {
    const app = new Koa();
    app.silent = true;
    if (errorMiddleware) app.use(errorMiddleware);
    const router = new KoaRouter({ sensitive: strict, strict });
    const routes = ['get', 'post', 'put'].map((method) => [method, (...args) => router[method](...args)]);
    build({ use: (middleware) => app.use(middleware), ...Object.fromEntries(routes) });
    return app.use(router.routes()).callback();
  },
});

export const expressKits = [expressKit('Express 4', express4), expressKit('Express 5', express5)];
export const koaKits = [koaKit('Koa 2', Koa2), koaKit('Koa 3', Koa3)];
export const kits = [...expressKits, ...koaKits];

/** `errors` is the options of errorHandler, other error middleware, or false for none. */
export async function serve(kit, config, build, { errors = {}, handlers, strict = false, resilience: given } = {}) {
  const logs = [];
  const log = (fields, message) => logs.push({ ...fields, message });
  const resilience = given ?? createResilience(config, { handlers, logger: { info: log, warn: log, error: log } });
  const { resilienceMiddleware, resilientHandler, errorHandler } = kit.plugin;
  const tools = {
    handler: kit.handler,
    middleware: (policy, options) => resilienceMiddleware({ policy, resilience, ...options }),
    resilient: (work, policy) => resilientHandler(kit.handler(work), { policy, resilience }),
    wrap: (handler, policy) => resilientHandler(handler, { policy, resilience }),
    resilience,
  };
  const errorMiddleware = typeof errors === 'object' ? errorHandler({ resilience, ...errors }) : errors;
  const server = createServer(kit.listener((app) => build(app, tools), errorMiddleware, { strict }));
  let closed = 0;
  let received = 0;
  server.prependListener('request', (_req, res) => {
    received++;
    res.on('close', () => closed++);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(async () => {
    server.closeAllConnections();
    server.close();
    await resilience.close();
  });
  const url = `http://127.0.0.1:${server.address().port}`;

  /** Sends a request, and returns a function that hangs up and waits until the server has noticed. */
  async function open(method, path, headers = {}, body = undefined, finished = true) {
    const before = received;
    const request = httpRequest(url + path, { method, headers, agent: false }).on('error', () => {});
    if (finished) request.end(body);
    else request.write(body);
    await until(() => received > before);
    return async () => {
      const already = closed;
      request.destroy();
      await until(() => closed > already);
    };
  }
  return { client: supertest(url), url, open, logs, resilience, server };
}

export const until = (condition) => vi.waitUntil(condition, { timeout: 20_000, interval: 5 });

/** A promise that the test resolves. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(opened, { open });
}

export const never = () => new Promise(() => {});
export const fail =
  (error = new Error('db.internal is down')) =>
  () => {
    throw error;
  };
