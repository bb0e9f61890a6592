import { Agent } from 'node:http';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { currentAttempt } from '../../packages/core/index.js';
import { gate, kits, never, serve, until } from './harness.js';

const config = { policies: { default: { timeout: 30 }, quick: { timeout: 30 }, patient: { timeout: 60_000 } } };

describe.each(kits)('$name', (kit) => {
  test.each(['middleware', 'resilient'])(
    'a timeout under %s gives one answer; late writes are harmless',
    async (by) => {
      const go = gate();
      let late;
      const work = async (io) => {
        const { signal } = currentAttempt();
        io.set('Content-Disposition', 'attachment');
        await go;
        io.set('X-Late', 'yes');
        io.send({ late: true }, 201);
        io.res.writeHead(200).end('later still');
        late = { reason: signal.reason.code, id: io.params().id };
        await io.next();
      };
      const { client } = await serve(kit, config, (app, { middleware, handler, resilient }) => {
        app.use(middleware());
        app.get('/slow/:id', by === 'resilient' ? resilient(work, 'quick') : handler(work));
      });
      const response = await client.get('/slow/7').expect(504);
      expect(response.body.error).toMatchObject({
        code: 'TIMEOUT_ERROR',
        category: 'transient',
        retry_recommended: true,
      });
      expect(response.headers).not.toHaveProperty('content-disposition');
      go.open();
      expect(await until(() => late)).toEqual({ reason: 'TIMEOUT_ERROR', id: '7' });
    },
  );

  test("the application's own slow error middleware answers, whatever the handler writes meanwhile", async () => {
    const [noticed, written] = [gate(), gate()];
    const errors = kit.catcher(async (error) => {
      noticed.open();
      await written;
      return [error.status, { mine: error.code }];
    });
    const build = (app, { middleware, handler }) => {
      app.use(middleware());
      app.get(
        '/',
        handler(async (io) => {
          await noticed;
          io.set('X-Late', 'yes');
          io.send('late', 200);
          written.open();
        }),
      );
    };
    const response = await (await serve(kit, config, build, { errors })).client.get('/');
    expect([response.status, response.body, response.headers['x-late']]).toEqual([
      504,
      { mine: 'TIMEOUT_ERROR' },
      undefined,
    ]);
  });

  test('without error middleware, a late error leaves the connection usable', async () => {
    const go = gate();
    const ports = [];
    const build = (app, { middleware, handler }) => {
      app.use(middleware());
      app.get(
        '/slow',
        handler(async (io) => {
          ports.push(io.req.socket.remotePort);
          await go;
          throw new Error('late');
        }),
      );
      app.get(
        '/next',
        middleware('patient'),
        handler(async (io) => {
          ports.push(io.req.socket.remotePort);
          go.open();
          await sleep(30);
          io.send('fine');
        }),
      );
    };
    const { client } = await serve(kit, config, build, { errors: false });
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    await client.get('/slow').agent(agent).expect(504);
    await client.get('/next').agent(agent).expect(200, 'fine');
    expect(ports[1]).toBe(ports[0]);
  });

  test('headers of other middleware stay on the answer, and access logs see its status', async () => {
    let logged;
    const { client } = await serve(kit, config, (app, { middleware, handler }) => {
      app.use(middleware());
      app.use(
        handler((io) => {
          io.set('Access-Control-Allow-Origin', '*');
          io.res.on('finish', () => {
            logged = io.res.statusCode;
          });
          return io.next();
        }),
      );
      app.get(
        '/',
        handler((io) => {
          currentAttempt().signal.onabort = () => io.status(200);
          return never();
        }),
      );
    });
    await client.get('/').expect(504).expect('Access-Control-Allow-Origin', '*');
    expect(await until(() => logged)).toBe(504);
  });

  test('a response that has begun is not cut', async () => {
    const { client } = await serve(kit, config, (app, { middleware, handler }) => {
      app.use(middleware());
      app.get(
        '/',
        handler((io) => {
          const body = new PassThrough();
          io.set('Content-Type', 'text/plain');
          io.res.statusCode = 200;
          io.stream(body);
          io.res.flushHeaders();
          body.write('first,');
          setTimeout(() => body.end('last'), 100);
        }),
      );
    });
    await client.get('/').expect(200, 'first,last');
  });

  test('a policy on a route replaces the default timeout with a longer one, and the request counts once', async () => {
    const slow = async (io) => io.send(await sleep(100, 'done'));
    const { client, resilience } = await serve(kit, config, (app, { middleware, handler, resilient }) => {
      app.use(middleware());
      app.get('/a', middleware('patient'), handler(slow));
      app.get('/b', resilient(slow, 'patient'));
    });
    await client.get('/a').expect(200, 'done');
    await client.get('/b').expect(200, 'done');
    expect(resilience.metrics().total.calls).toBe(2);
  });

  test('the timeout of an outer policy aborts the handler under an inner one', async () => {
    let signal;
    const { client } = await serve(kit, config, (app, { middleware, resilient }) => {
      app.use(middleware('quick'));
      app.get(
        '/',
        resilient(() => {
          signal = currentAttempt().signal;
          return never();
        }, 'patient'),
      );
    });
    await client.get('/').expect(504);
    expect(signal.aborted).toBe(true);
  });

  test('a wrapped handler does not start once its request has timed out', async () => {
    const [go, passed] = [gate(), gate()];
    let runs = 0;
    const { client } = await serve(kit, config, (app, { middleware, handler, resilient }) => {
      app.use(middleware());
      app.use(handler((io) => go.then(io.next).then(passed.open)));
      app.post(
        '/',
        resilient(() => runs++, 'patient'),
      );
    });
    await client.post('/').expect(504).expect('X-Should-Retry', 'false');
    go.open();
    await passed;
    expect(runs).toBe(0);
  });

  test.each([
    ['GET', true],
    ['POST', false],
    ['PUT', false],
  ])('a client that leaves a %s cancels it: %s', async (method, cancelled) => {
    let signal;
    const policies = { p: { circuit_breaker: { consecutive_failures: 1 } } };
    const { open, resilience } = await serve(kit, { policies }, (app, { middleware, handler }) => {
      app[method.toLowerCase()](
        '/',
        middleware('p'),
        handler(() => {
          signal = currentAttempt().signal;
          return never();
        }),
      );
    });
    await (await open(method, '/'))();
    expect(signal.aborted).toBe(cancelled);
    expect(resilience.breakers().map(({ state }) => state)).toEqual(['closed']);
  });

  test('a timeout cancels the calls inside the handler, also behind a body parser that loses the context', async () => {
    let inner;
    const { client } = await serve(kit, { policies: { ...config.policies, p: { timeout: 1000 } } }, (app, tools) => {
      app.use(tools.middleware('p'));
      app.use(
        tools.handler((io) =>
          io.subject.app.callback
            ? new Promise((done) => io.req.resume().on('end', done)).then(io.next)
            : io.req.resume().on('end', io.next),
        ),
      );
      app.put(
        '/',
        tools.handler(async () => {
          inner = await tools.resilience
            .policy('patient')
            .execute(never)
            .catch((error) => error.code);
        }),
      );
    });
    await client.put('/').send('x'.repeat(300_000)).expect(504);
    expect(await until(() => inner)).toBe('CANCELLED');
  });

  describe('propagated deadlines', () => {
    const start = (policy) =>
      serve(kit, { policies: { p: policy } }, (app, { middleware, handler }) => {
        app.get(
          '/',
          middleware('p'),
          handler(async (io) => io.send(await sleep(150, 'done'))),
        );
      });

    test.each(['X-Request-Timeout-Ms', 'x-envoy-expected-rq-timeout-ms'])(
      '%s shortens, and spares the breaker',
      async (name) => {
        const { client } = await start({ propagate_deadline: true, circuit_breaker: { consecutive_failures: 1 } });
        await client.get('/').set(name, '10').expect(504);
        await client.get('/').set(name, '-1').expect(200);
      },
    );

    test('never lengthen a limit', async () => {
      const { client } = await start({ propagate_deadline: true, timeout: 10 });
      await client.get('/').set('X-Request-Timeout-Ms', '99999').expect(504);
    });

    test('are ignored unless the policy asks for them', async () => {
      await (await start({})).client.get('/').set('X-Request-Timeout-Ms', '10').expect(200);
    });
  });
});
