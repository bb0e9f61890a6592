import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { ExpressInstrumentation } from '@opentelemetry/instrumentation-express';
import { KoaInstrumentation } from '@opentelemetry/instrumentation-koa';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expressKits, fail, koaKits, never, serve } from './harness.js';

const require = createRequire(import.meta.url);
const policies = { p: { circuit_breaker: { consecutive_failures: 1, cooldown: '1h' } }, quick: { timeout: 20 } };

/** Its hook on `require` knows neither imports nor our aliases for the older majors, so the patch is applied directly. */
const instrument = (Instrumentation) => (kit) => {
  const [definition] = new Instrumentation({ enabled: false }).getModuleDefinitions();
  definition.patch(kit.module);
  return () => definition.unpatch(kit.module);
};

function loadAsyncErrors() {
  const source = readFileSync(require.resolve('express-async-errors'), 'utf8');
  new Function('require', source)((name) => require(name.replace('express', 'express4')));
}

async function expectBreakerForEachRoute(kit, build, prefix = '') {
  const routes = (router, ...before) => {
    router.get('/broken', ...before, kit.handler(fail()));
    router.get(
      '/healthy/:id',
      ...before,
      kit.handler((io) => io.send('ok')),
    );
  };
  const { client, resilience, logs } = await serve(kit, { policies }, (app, tools) => build(app, tools, routes));
  await client.get(`${prefix}/broken`).expect(500);
  await client.get(`${prefix}/healthy/1`).expect(200);
  expect(Object.fromEntries(resilience.breakers().map(({ target, state }) => [target, state]))).toEqual({
    [`GET ${prefix}/broken`]: 'open',
    [`GET ${prefix}/healthy/:id`]: 'closed',
  });
  expect(logs.filter(({ event }) => event === 'warning')).toEqual([]);
}

const wrappers = [
  ...expressKits.map((kit) => [kit.name, 'OpenTelemetry', kit, instrument(ExpressInstrumentation)]),
  ...koaKits.map((kit) => [kit.name, 'OpenTelemetry', kit, instrument(KoaInstrumentation)]),
  // Last, as it cannot be undone.
  ['Express 4', 'express-async-errors', expressKits[0], loadAsyncErrors],
];

describe.each([...expressKits, ...koaKits])("$name, with the policy inside a function of the application's", (kit) => {
  const hide =
    (middleware) =>
    (...args) =>
      middleware(...args);

  test('each route has a breaker', () =>
    expectBreakerForEachRoute(kit, (app, { middleware }, routes) => {
      app.use(hide(middleware('p')));
      routes(app);
    }));

  if (!expressKits.includes(kit)) return;
  test('routes that are hidden too share one, with one warning', async () => {
    const { client, logs } = await serve(kit, { policies }, (app, { middleware }) => {
      app.use(hide(middleware('p')), hide(kit.router((router) => router.get('/:id', (_req, res) => res.end()))));
    });
    for (const path of ['/a', '/b']) await client.get(path).expect(200);
    expect(logs.map(({ message }) => message)).toEqual([expect.stringContaining('share the target /*')]);
  });
});

describe.each(wrappers)('%s under %s', (_name, _wrapper, kit, install) => {
  const isExpress = expressKits.includes(kit);
  const prefix = isExpress ? '/api' : '';
  const mount = (app, router) => (isExpress ? app.use(prefix, router) : app.use(router));
  let uninstall;
  beforeAll(() => {
    uninstall = install(kit);
  });
  afterAll(() => uninstall?.());

  test.each([
    ['on the application', (app, { middleware }, routes) => [app.use(middleware('p')), mount(app, kit.router(routes))]],
    [
      'on a router',
      (app, { middleware }, routes) =>
        mount(
          app,
          kit.router((router) => routes(router.use(middleware('p')))),
        ),
    ],
    [
      'on the routes',
      (app, { middleware }, routes) =>
        mount(
          app,
          kit.router((router) => routes(router, middleware('p'))),
        ),
    ],
    ['around a router', (app, { wrap }, routes) => mount(app, wrap(kit.router(routes), 'p'))],
  ])('a policy %s has a breaker for each route', (_where, build) => expectBreakerForEachRoute(kit, build, prefix));

  if (!isExpress) return;
  test("a timeout before any route finds the application's error middleware", async () => {
    const { client } = await serve(kit, { policies }, (app, { middleware }) => {
      app.use(middleware('quick'), never, (_error, _req, res, _next) => res.status(599).end());
      app.get('/', never);
    });
    await client.get('/').expect(599);
  });
});
