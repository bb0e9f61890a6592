import createError from 'http-errors';
import { describe, expect, test, vi } from 'vitest';
import { OpcodeError } from '../../packages/core/index.js';
import { fail, gate, kits, never, serve, until } from './harness.js';

const bulkhead = { max_concurrent: 1, max_queue: 0 };

describe.each(kits)('$name', (kit) => {
  const start = (policy, work, options) =>
    serve(
      kit,
      { policies: { p: policy } },
      (app, { middleware, handler }) => {
        app.use(middleware());
        for (const method of ['get', 'post']) app[method]('/', middleware('p'), handler(work));
      },
      options,
    );
  const answers = (client, status) => until(async () => (await client.get('/')).status === status);
  const firstThenOk = (first) => {
    const work = (io) => (++work.runs === 1 ? first(io) : io.send('ok'));
    work.runs = 0;
    return work;
  };

  describe('circuit breaker', () => {
    const breaker = { circuit_breaker: { consecutive_failures: 2, cooldown: '1h' } };

    test.each([
      ['thrown', fail()],
      ['sent', (io) => io.send('no', 500)],
      ['written raw', (io) => io.raw().writeHead(502).end()],
    ])('opens on a 5xx that is %s', async (_how, work) => {
      const { client } = await start(breaker, work);
      await client.get('/');
      await client.get('/');
      const { body, headers } = await client.get('/').expect(503);
      expect(body.error).toMatchObject({ code: 'CIRCUIT_OPEN', retry_recommended: true });
      expect(Number(headers['retry-after'])).toBeGreaterThan(3000);
      expect(headers).not.toHaveProperty('x-should-retry');
    });

    test.each([
      ['a 4xx', fail(createError(404)), 404],
      ['a permanent error', fail(new OpcodeError('ASSERTION_FAILED', 'no')), 500],
    ])('stays closed on %s', async (_what, work, status) => {
      const { client } = await start(breaker, work);
      for (let count = 0; count < 3; count++) await client.get('/').expect(status);
    });

    test.each([{}, false])("stays closed on an inner policy's rejections (errorHandler: %j)", async (errors) => {
      const policies = { outer: breaker, inner: { bulkhead } };
      const { client, open, resilience } = await serve(
        kit,
        { policies },
        (app, { middleware, handler }) => {
          app.get('/', middleware('outer'), middleware('inner'), handler(never));
        },
        { errors },
      );
      await open('GET', '/');
      for (let count = 0; count < 3; count++) await client.get('/').expect(503).expect('Retry-After', /^\d+$/);
      expect(resilience.breakers()[0].state).toBe('closed');
    });
  });

  test('a rate limit answers 429 for each key, and no fallback hides it', async () => {
    const policy = { rate_limit: { limit: 1, per: '1h', key: 'user' }, fallback: { value: 1 } };
    const handlers = { user: (request) => request.headers.user };
    const { client } = await start(policy, (io) => io.send('ok'), { handlers });
    await client.get('/').set('user', 'a').expect(200);
    await client.get('/').set('user', 'b').expect(200);
    await client.get('/').set('user', 'a').expect(429).expect('Retry-After', /^\d+$/);
    const { body, headers } = await client
      .post('/')
      .set('user', 'c')
      .then(() => client.post('/').set('user', 'c'));
    expect([body.error.code, body.error.retry_recommended, headers['x-should-retry']]).toEqual([
      'RATE_LIMITED',
      true,
      undefined,
    ]);
  });

  describe('bulkhead', () => {
    test('a handler that ignores its timeout keeps its permit until it ends', async () => {
      const go = gate();
      const { client } = await start(
        { bulkhead, timeout: 30 },
        firstThenOk((io) => go.then(() => io.send('late'))),
      );
      await client.get('/').expect(504);
      expect((await client.get('/').expect(503)).body.error.code).toBe('BULKHEAD_FULL');
      go.open();
      await answers(client, 200);
    });

    test.each([
      ['GET', 'answers'],
      ['GET', 'throws'],
      ['POST', 'answers'],
      ['POST', 'throws'],
    ])('the permit of a %s whose client left comes back when the handler %s', async (method, ending) => {
      const go = gate();
      const work = firstThenOk((io) => go.then(ending === 'throws' ? fail() : () => io.send('late')));
      const { client, open } = await start({ bulkhead: { ...bulkhead, scope: 'policy' } }, work);
      await (await open(method, '/'))();
      await client.get('/').expect(503);
      go.open();
      await answers(client, 200);
    });

    test('a stream holds its permit until its client leaves', async () => {
      const { client, open } = await start(
        { bulkhead },
        firstThenOk((io) => io.raw().write('data: 1\n\n')),
      );
      const leave = await open('GET', '/');
      await client.get('/').expect(503);
      await leave();
      await client.get('/').expect(200);
    });

    test('the permit of a handler that never ends comes back in the end', async () => {
      const { client, open } = await start({ bulkhead }, firstThenOk(never));
      const leave = await open('GET', '/');
      const timers = vi.spyOn(globalThis, 'setTimeout');
      await leave();
      const [expire] = timers.mock.calls.findLast(
        ([, delayMs]) => delayMs === 30_000 || (delayMs === 300_000 && kit.name.startsWith('Koa')),
      );
      timers.mockRestore();
      await client.get('/').expect(503);
      expire();
      await client.get('/').expect(200);
    });

    test.each(['GET', 'POST'])('a queued %s whose client leaves never runs', async (method) => {
      const go = gate();
      const work = firstThenOk((io) => go.then(() => io.send('first')));
      const { client, open } = await start({ bulkhead: { max_concurrent: 1, max_queue: 1, scope: 'policy' } }, work);
      await open('GET', '/');
      await (await open(method, '/'))();
      const queued = client.get('/').then(({ text }) => text);
      go.open();
      expect([await queued, work.runs]).toEqual(['ok', 2]);
    });
  });
});
