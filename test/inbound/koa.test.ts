import { once } from 'node:events';
import { connect, createServer } from 'node:http2';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createResilience, currentAttempt } from '../../packages/core/index.js';
import { errorHandler, resilienceMiddleware } from '../../packages/koa/index.js';
import { fail, gate, koaKits, never, serve, until } from './harness.js';

const KEY = { 'idempotency-key': 'key-1' };
const envelope = async (ctx, next) => {
  await next();
  ctx.body = { data: ctx.body };
};

describe.each(koaKits)('$name', (kit) => {
  test('earlier middleware reshapes a replay as it would the first response', async () => {
    const go = gate();
    const { client } = await serve(
      kit,
      { policies: { p: { idempotency: {}, timeout: 20 } } },
      (app, { middleware }) => {
        app.post('/', envelope, middleware('p'), (ctx) => go.then(() => Object.assign(ctx, { body: { id: 1 } })));
      },
    );
    await client.post('/').set(KEY).expect(504);
    go.open();
    await client
      .post('/')
      .set(KEY)
      .expect(200, { data: { id: 1 } });
  });

  test('middleware between a policy and its wrapped handler runs once, and its writes count after a retry', async () => {
    const config = { policies: { p: { retry: { delay: 0 } } }, routes: { '/': 'p' } };
    const { client } = await serve(kit, config, (app, { middleware, wrap }) => {
      app.use(middleware());
      app.get(
        '/',
        envelope,
        wrap((ctx) => {
          ctx.body = currentAttempt().attempt === 1 ? 'half' : 'whole';
          if (ctx.body === 'half') fail()();
        }),
      );
    });
    await client.get('/').expect(200, { data: 'whole' });
  });

  test('a handler that has called next() is not run again', async () => {
    let runs = 0;
    const { client } = await serve(kit, { policies: { p: { retry: { delay: 0 } } } }, (app, { wrap }) => {
      app.get(
        '/',
        wrap((_ctx, next) => ++runs && next(), 'p'),
        fail(),
      );
    });
    await client.get('/').expect(500);
    expect(runs).toBe(1);
  });

  test('errorHandler under a policy still lets it fall back', async () => {
    const { client } = await serve(kit, { policies: { p: { fallback: { value: [] } } } }, (app, { middleware }) => {
      app.get('/', middleware('p'), errorHandler(), fail());
    });
    await client.get('/').expect(200, []);
  });

  test('a handler that takes the response over and never writes is timed out', async () => {
    const { client } = await serve(kit, { policies: { p: { timeout: 20 } } }, (app, { middleware }) => {
      app.get('/', middleware('p'), (ctx) => Object.assign(ctx, { respond: false }));
      app.get('/pending', middleware('p'), (ctx) => Object.assign(ctx, { respond: false }) && never());
    });
    await client.get('/').expect(504, /TIMEOUT_ERROR/);
    await client.get('/pending').expect(504, /TIMEOUT_ERROR/);
  });

  test("faults reach the application's error listener, and clients' mistakes do not", async () => {
    const heard = [];
    const { client } = await serve(kit, {}, (app) => {
      app.get('/:status', (ctx) => {
        ctx.app.removeAllListeners('error').on('error', (error) => heard.push(error.statusCode));
        ctx.throw(Number(ctx.params.status));
      });
    });
    await client.get('/400').expect(400);
    await client.get('/500').expect(500);
    expect(heard).toEqual([500]);
  });

  test('over HTTP/2, a keyed request times out, is replayed, and is told apart by its body', async () => {
    const go = gate();
    const resilience = createResilience({ policies: { p: { idempotency: {}, timeout: 20 } } }, { logger: false });
    const app = new kit.module().use(errorHandler()).use(resilienceMiddleware({ policy: 'p', resilience }));
    app.use((ctx) => go.then(() => Object.assign(ctx, { status: 201, body: 'made' })));
    const server = createServer(app.callback());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const session = connect(`http://127.0.0.1:${server.address().port}`);
    onTestFinished(() => {
      session.destroy();
      server.close();
    });
    const post = async (body) => {
      const [headers] = await once(
        session
          .request({ ':method': 'POST', ...KEY })
          .end(body)
          .resume(),
        'response',
      );
      return headers[':status'];
    };
    expect(await post('one')).toBe(504);
    go.open();
    await until(async () => (await post('one')) === 201);
    expect(await post('two')).toBe(422);
  });
});
