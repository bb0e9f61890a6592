import createError from 'http-errors';
import { describe, expect, test } from 'vitest';
import { currentAttempt } from '../../packages/core/index.js';
import { fail, gate, kits, never, serve } from './harness.js';

const retry = { max_attempts: 3, delay: 0 };
const config = { policies: { p: { retry } } };
const attempt = () => currentAttempt().attempt;
const onThird = (io) => (attempt() < 3 ? fail()() : io.send({ attempt: attempt() }));

describe.each(kits)('$name', (kit) => {
  test('a retry starts from the status and headers that earlier middleware left', async () => {
    const { client } = await serve(kit, config, (app, { handler, resilient }) => {
      app.use(
        handler((io) => {
          io.set('Access-Control-Allow-Origin', '*');
          io.set('Set-Cookie', ['a=1']);
          return io.next();
        }),
      );
      app.get(
        '/',
        resilient((io) => {
          if (attempt() > 1) return io.send('second');
          io.status(418);
          io.set('X-Dirty', 'yes');
          io.res.removeHeader('Access-Control-Allow-Origin');
          io.res.appendHeader('Set-Cookie', 'b=2');
          throw new Error('first');
        }, 'p'),
      );
    });
    const { headers } = await client.get('/').expect(200, 'second').expect('Access-Control-Allow-Origin', '*');
    expect([headers['x-dirty'], headers['set-cookie']]).toEqual([undefined, ['a=1']]);
  });

  test('what a failed attempt writes later is dropped', async () => {
    const [second, written] = [gate(), gate()];
    const { client } = await serve(kit, config, (app, { resilient }) => {
      app.get(
        '/',
        resilient(async (io) => {
          if (attempt() === 1) {
            second.then(() => {
              io.set('X-Stale', 'yes');
              io.send('stale', 202);
              io.next();
              written.open();
            });
            throw new Error('first');
          }
          second.open();
          await written;
          io.send('fresh');
        }, 'p'),
      );
    });
    const { headers } = await client.get('/').expect(200, 'fresh');
    expect(headers).not.toHaveProperty('x-stale');
  });

  test('a whole router is retried', async () => {
    const { client } = await serve(kit, config, (app, { handler, wrap }) => {
      app.use(
        wrap(
          kit.router((router) => router.get('/a/:id', handler(onThird))),
          'p',
        ),
      );
      app.get(
        '/b',
        handler((io) => io.send('outside')),
      );
    });
    await client.get('/a/1').expect(200, { attempt: 3 });
    await client.get('/b').expect(200, 'outside');
  });

  test.each([
    ['get', fail(), 3, 500, 'RETRY_EXHAUSTED'],
    ['put', fail(), 3, 500, 'RETRY_EXHAUSTED'],
    ['post', fail(), 1, 500, 'EXECUTION_ERROR'],
    ['get', fail(createError(404)), 1, 404, 'NOT_FOUND'],
    ['get', (io) => io.send('sent', 503), 1, 503, undefined],
    ['get', never, 1, 504, 'TIMEOUT_ERROR'],
  ])('%s, case %#: runs as often as is safe', async (method, work, expected, status, code) => {
    let runs = 0;
    const policies = { p: { retry, timeout: work === never ? 20 : 60_000 } };
    const { client } = await serve(kit, { policies }, (app, { resilient }) => {
      app[method](
        '/',
        resilient((io) => ++runs && work(io), 'p'),
      );
    });
    const response = await client[method]('/').expect(status);
    expect([runs, response.body.error?.code]).toEqual([expected, code]);
  });

  test('an error after the response has begun ends the connection, with no retry', async () => {
    let runs = 0;
    const { client } = await serve(kit, config, (app, { resilient }) => {
      app.get(
        '/',
        resilient((io) => {
          runs++;
          io.raw().write('half');
          throw new Error('broke');
        }, 'p'),
      );
    });
    await expect(client.get('/')).rejects.toThrow();
    expect(runs).toBe(1);
  });

  test('an attempt that has consumed the request stream is not repeated', async () => {
    let runs = 0;
    const { client } = await serve(kit, config, (app, { resilient }) => {
      app.put(
        '/',
        resilient(async (io) => {
          runs++;
          await io.req.toArray();
          throw new Error('disk');
        }, 'p'),
      );
    });
    await client.put('/').send('content').expect(500);
    expect(runs).toBe(1);
  });

  test('the middleware warns once of retries that it cannot apply', async () => {
    const routes = { '/plain': 'p', '/wrapped': 'p' };
    const { client, logs } = await serve(kit, { ...config, routes }, (app, { middleware, handler, resilient }) => {
      app.use(middleware());
      app.get('/plain', handler(onThird));
      app.get('/wrapped', resilient(onThird));
    });
    const warnings = () => logs.filter(({ message }) => message.includes('resilientHandler')).length;
    await client.get('/wrapped').expect(200, { attempt: 3 });
    await client.get('/unbound').expect(404);
    expect(warnings()).toBe(0);
    await client.get('/plain').expect(500);
    await client.get('/plain').expect(500);
    expect(warnings()).toBe(1);
  });

  describe('one policy applied twice', () => {
    const twice = (policy, work) =>
      serve(kit, { policies: { p: policy }, routes: { '/': 'p' } }, (app, { middleware, resilient }) => {
        app.use(middleware());
        app.get(
          '/',
          middleware('p'),
          resilient((io) => io.next(), 'p'),
          resilient(work, 'p'),
        );
      });

    test('takes one permit and one place in the rate limit', async () => {
      const policy = { bulkhead: { max_concurrent: 1, max_queue: 0 }, rate_limit: { limit: 2, per: '1h' } };
      const { client } = await twice(policy, (io) => io.send('ok'));
      await client.get('/').expect(200);
      await client.get('/').expect(200);
      await client.get('/').expect(429);
    });

    test('is one call with one probe', async () => {
      let healthy = false;
      const policy = { circuit_breaker: { consecutive_failures: 1, cooldown: 10 } };
      const { client, resilience } = await twice(policy, (io) => (healthy ? io.send('ok') : fail()()));
      const halfOpen = new Promise((resolve) => resilience.on('circuit_breaker_half_open', resolve));
      await client.get('/').expect(500);
      await halfOpen;
      healthy = true;
      await client.get('/').expect(200);
      expect([resilience.breakers()[0].state, resilience.metrics().total.calls]).toEqual(['closed', 2]);
    });

    test('retries, then falls back once', async () => {
      let runs = 0;
      const { client } = await twice({ retry, fallback: { value: { stand: 'in' } } }, () => ++runs && fail()());
      await client.get('/').expect(200, { stand: 'in' });
      expect(runs).toBe(3);
    });

    test('times a later attempt out', async () => {
      const { client } = await twice({ retry, timeout: 200 }, () => (attempt() === 1 ? fail()() : never()));
      await client.get('/').expect(504);
    });

    test('counts a request once that one wrapped handler passes to the next', async () => {
      const policies = { p: { rate_limit: { limit: 1, per: '1h' } } };
      const { client } = await serve(kit, { policies }, (app, { resilient }) => {
        app.get(
          '/',
          resilient((io) => io.next(), 'p'),
          resilient((io) => io.send('ok'), 'p'),
        );
      });
      await client.get('/').expect(200);
      await client.get('/').expect(429);
    });
  });
});
