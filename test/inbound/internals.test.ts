import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { expressKits, fail, gate, kits, koaKits, never, serve, until } from './harness.js';

// Each test takes a private part away from the real framework, as a later version might.

const KEY = { 'Idempotency-Key': 'k' };
const breaker = { circuit_breaker: { consecutive_failures: 1, cooldown: '1h' } };
const warnings = (logs) => logs.filter(({ event }) => event === 'warning').map(({ message }) => message);
const ok = (io) => io.send('ok');

async function expectNoSharedBreaker(kit, takeAway, warning) {
  const policies = { p: { ...breaker, rate_limit: { limit: 3, per: '1h' } } };
  const { client, logs } = await serve(kit, { policies }, (app, { middleware, handler }) => {
    takeAway(app);
    app.use(middleware('p'));
    app.get('/broken', handler(fail()));
    app.get('/healthy', handler(ok));
  });
  await client.get('/broken').expect(500);
  await client.get('/healthy').expect(200);
  await client.get('/healthy').expect(200);
  await client.get('/healthy').expect(429);
  expect(warnings(logs)).toEqual([expect.stringContaining(warning)]);
}

describe.each(expressKits)('$name without a routing table', (kit) => {
  const hideTable = (app) =>
    app.use((req, _res, next) => {
      req.app = Object.create(req.app, { _router: { value: undefined }, router: { get: fail() } });
      next();
    });

  test('keeps its limits, and a broken route takes no other down', () =>
    expectNoSharedBreaker(kit, hideTable, 'routing table'));

  test('still answers a timeout, and follows routes', async () => {
    const config = { policies: { p: { timeout: 20, ...breaker } }, routes: { '/slow': 'p' } };
    const { client } = await serve(kit, config, (app, { middleware }) => {
      hideTable(app).use(middleware()).get('/slow', never);
    });
    await client.get('/SLOW/').expect(504, /TIMEOUT_ERROR/);
    await client.get('/slow').expect(503, /CIRCUIT_OPEN/);
  });
});

describe.each(koaKits)('$name', (kit) => {
  const before = (change) => (app) =>
    app.use((ctx, next) => {
      change(ctx);
      return next();
    });

  test('without its list of middleware, a broken route takes no other down', () =>
    expectNoSharedBreaker(
      kit,
      before(({ app }) => Object.assign(app, { middleware: undefined })),
      'middleware list',
    ));

  test('nor does it with a router that cannot be asked', () => {
    const hideRoutes = before(({ app }) => Object.assign(app.middleware.at(-1), { router: {} }));
    return expectNoSharedBreaker(kit, hideRoutes, 'Koa router');
  });

  describe('with its body kept elsewhere', () => {
    const moveBody = before(({ response }) => {
      let body;
      const set = (value) => {
        body = value;
        if (response.status === 404) response.status = 200;
      };
      Object.defineProperty(response, 'body', { get: () => body, set });
    });

    test('does not retry, since it could not undo what the failed attempt set', async () => {
      let runs = 0;
      const { client, logs } = await serve(kit, { policies: { p: { retry: { delay: 0 } } } }, (app, { wrap }) => {
        moveBody(app);
        app.get(
          '/',
          wrap(() => ++runs && fail()(), 'p'),
        );
      });
      await client.get('/').expect(500);
      await client.get('/').expect(500);
      expect([runs, warnings(logs).filter((text) => text.includes('ctx.body')).length]).toEqual([2, 1]);
    });

    test('never stores the answer to a timeout as the result of a key', async () => {
      const go = gate();
      const policies = { p: { idempotency: {}, timeout: 20 } };
      const { client } = await serve(kit, { policies }, (app, { middleware }) => {
        moveBody(app);
        app.post('/', middleware('p'), (ctx) => go.then(() => Object.assign(ctx, { status: 201 })));
      });
      await client.post('/').set(KEY).expect(504);
      go.open();
      await client
        .post('/')
        .set(KEY)
        .expect(409, /RESULT_UNAVAILABLE/);
    });
  });
});

describe.each(kits)('$name', (kit) => {
  test.each(['_read', 'complete'])(
    'a keyed body that cannot be peeked at without %s is not run blind',
    async (part) => {
      let runs = 0;
      const { client, logs } = await serve(kit, { policies: { p: { idempotency: {} } } }, (app, tools) => {
        const takeAway = async (io) => {
          await until(() => io.req.complete);
          io.req[part] = undefined;
          await io.next();
        };
        app.post(
          '/',
          tools.handler(takeAway),
          tools.middleware('p'),
          tools.handler(() => runs++),
        );
      });
      for (const text of ['one', 'two'])
        await client
          .post('/')
          .set(KEY)
          .send(text)
          .expect(500, /CONFIG_ERROR/);
      expect([runs, warnings(logs)]).toEqual([0, [expect.stringContaining('after the body parser')]]);
    },
  );
});

test.each(koaKits)('$name: a keyed stream that on-finished destroys after all still ends its key', async (kit) => {
  const source = new Readable({ read() {} });
  source.push('half');
  const { client, open } = await serve(kit, { policies: { p: { idempotency: {} } } }, (app, { middleware }) => {
    app.post('/', middleware('p'), (ctx) => {
      ctx.res.__onFinished = undefined;
      ctx.body = source;
    });
  });
  const leave = await open('POST', '/', KEY);
  await until(() => source.readableDidRead);
  await leave();
  await until(async () => (await client.post('/').set(KEY)).text.includes('RESULT_UNAVAILABLE'));
});
