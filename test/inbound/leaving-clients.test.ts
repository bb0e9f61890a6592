import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import multer from 'multer';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { currentAttempt } from '../../packages/core/index.js';
import { expressKits, fail, gate, kits, never, serve, until } from './harness.js';

const thisFile = fileURLToPath(import.meta.url);
const policy = {
  bulkhead: { max_concurrent: 1, max_queue: 0, scope: 'policy' },
  circuit_breaker: { consecutive_failures: 1, cooldown: '1h', scope: 'policy' },
};
const source = () => Readable.from(['a', 'b']);
const silentSource = () => new Readable({ read() {} });
const sendFile = (io, callback) => io.res.sendFile(thisFile, { dotfiles: 'allow' }, callback);

const ENDINGS = {
  pipeline: (io) => pipeline(source(), io.raw()),
  'a pipeline whose error it swallows': (io) => pipeline(source(), io.raw()).catch(() => {}),
  'a stream that stays silent': (io) => io.stream(silentSource()),
  'an event stream': (io) => io.raw().write('data: 1\n\n'),
  'a check of the connection': (io) => io.raw().destroyed || never(),
};
const EXPRESS_ENDINGS = {
  sendFile: (io) => sendFile(io),
  'a sendFile whose error it passes on': (io) => new Promise((_resolve, reject) => sendFile(io, reject)),
};

describe.each(kits)('$name', (kit) => {
  const isExpress = expressKits.includes(kit);

  describe.each(['middleware', 'resilient'])('under %s', (mount) => {
    async function start(work, extra = {}) {
      const served = await serve(kit, { policies: { p: { ...policy, ...extra }, other: policy } }, (app, tools) => {
        const route = (io) => (io.req.headers.healthy ? io.send('ok') : work(io));
        const handlers =
          mount === 'resilient' ? [tools.resilient(route, 'p')] : [tools.middleware('p'), tools.handler(route)];
        for (const method of ['get', 'post']) app[method]('/', ...handlers);
      });
      const healthy = async () => (await served.client.get('/').set('healthy', 'yes')).body.error?.code ?? 'ok';
      /** What the next client gets once the permit is back. */
      const next = () => until(() => healthy().then((code) => code !== 'BULKHEAD_FULL' && code));
      return { ...served, healthy, next };
    }

    const endings = Object.entries({ ...ENDINGS, ...(isExpress && EXPRESS_ENDINGS) });
    test.each(endings)('a client that leaves before %s costs neither a permit nor the breaker', async (_how, end) => {
      let go;
      const { open, healthy, next } = await start((io) => go.then(() => end(io)));
      for (const method of ['GET', 'POST']) {
        go = gate();
        await (await open(method, '/'))();
        expect(await healthy()).toBe('BULKHEAD_FULL');
        go.open();
        expect(await next()).toBe('ok');
      }
    });

    test.each(endings.filter(([how]) => /pipeline|sendFile|silent/.test(how)))(
      'a handler that has timed out gives its permit back after %s',
      async (_how, end) => {
        const go = gate();
        const { client, next } = await start((io) => go.then(() => end(io)), { timeout: 200, circuit_breaker: false });
        await client.get('/').expect(504);
        go.open();
        await until(async () => (await next()) === 'ok');
      },
    );

    test('nor does one that leaves while a stream has yet to send anything', async () => {
      const { open, next } = await start((io) => void silentSource().pipe(io.raw()));
      await (await open('POST', '/'))();
      expect(await next()).toBe('ok');
    });

    const readers = {
      events: (io) => new Promise((resolve) => io.req.resume().on('end', resolve)),
      'an iterator': (io) => io.req.toArray(),
      'a parser': (io) =>
        isExpress
          ? new Promise((resolve, reject) => kit.json()(io.req, io.res, (error) => (error ? reject(error) : resolve())))
          : kit.json()(io.subject, async () => {}),
    };
    test.each(Object.entries(readers))('nor half an upload that is read by %s, early or late', async (_how, read) => {
      let go;
      const { open, next } = await start(async (io) => {
        await go;
        await read(io);
        io.send(io.body().amount);
      });
      for (go of [undefined, gate()]) {
        await (await open('POST', '/', { 'Content-Type': 'application/json' }, '{"amo', false))();
        go?.open();
        expect(await next()).toBe('ok');
      }
    });

    test('a write that finds its client gone is not told to stop', async () => {
      const go = gate();
      let aborted;
      const { open, next } = await start(async (io) => {
        await go;
        aborted = io.res.destroyed && currentAttempt().signal.aborted;
        io.send('done');
      });
      await (await open('POST', '/'))();
      go.open();
      expect([await next(), aborted]).toEqual(['ok', false]);
    });

    test('a write that fails by itself after its client has left still opens the breaker', async () => {
      const go = gate();
      const { open, next } = await start(() => go.then(fail()));
      await (await open('POST', '/'))();
      go.open();
      expect(await next()).toBe('CIRCUIT_OPEN');
    });
  });

  test('a write whose promise settles without an answer gives its permit back', async () => {
    const { open, client } = await serve(kit, { policies: { p: policy } }, (app, { resilient }) => {
      app.post(
        '/',
        resilient((io) => new Promise((resolve) => io.raw().on('close', resolve)), 'p'),
      );
      app.get(
        '/',
        resilient((io) => io.send('ok'), 'p'),
      );
    });
    await (await open('POST', '/'))();
    await client.get('/').expect(200);
  });

  test.each([
    ['outer', { timeout: 200 }, { idempotency: {}, bulkhead: policy.bulkhead }],
    ['inner', { idempotency: {}, bulkhead: policy.bulkhead }, { timeout: 200 }],
  ])('a keyed handler keeps its permit past the %s timeout, until it ends', async (_which, outer, inner) => {
    const go = gate();
    const { client } = await serve(kit, { policies: { outer, inner } }, (app, { middleware, handler }) => {
      app.post(
        '/',
        middleware('outer'),
        middleware('inner'),
        handler((io) => go.then(() => io.send({ paid: true }))),
      );
    });
    const pay = (key) => client.post('/').set('Idempotency-Key', key);
    await pay('a').expect(504);
    await pay('b').expect(503);
    go.open();
    await pay('b').expect(200);
  });
});

test.each(expressKits)('$name: half a form for multer is no breaker failure', async (kit) => {
  const { open, client } = await serve(kit, { policies: { p: policy } }, (app, { middleware }) => {
    app.post('/', middleware('p'), multer().any(), (_req, res) => res.send('ok'));
  });
  const half = '--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\nhal';
  await (await open('POST', '/', { 'Content-Type': 'multipart/form-data; boundary=b' }, half, false))();
  await client.post('/').expect(200);
});

test.each(expressKits)(
  '$name: an error page that is a file does not free the permit of a running handler',
  async (kit) => {
    const errors = (error, _req, res, _next) => res.status(error.status).sendFile(thisFile, { dotfiles: 'allow' });
    const policies = { p: { bulkhead: policy.bulkhead, timeout: 20 } };
    const { client } = await serve(
      kit,
      { policies },
      (app, { middleware }) => app.get('/', middleware('p'), () => {}),
      { errors },
    );
    await client.get('/').expect(504);
    await client.get('/').expect(503);
  },
);

describe.each(kits)('$name: a write whose client has left reaches its timeout', (kit) => {
  test.each([
    [
      'may have stopped quietly, and is no failure',
      (subject) => void Object.assign(subject, { respond: false }),
      'closed',
    ],
    ['is seen to hang, and is one', never, 'open'],
  ])('it %s', async (_what, handler, state) => {
    let signal;
    const policies = { p: { timeout: '1m', circuit_breaker: policy.circuit_breaker } };
    const { open, resilience } = await serve(kit, { policies }, (app, { wrap }) => {
      const noteSignal = (...args) => {
        signal = currentAttempt().signal;
        return handler(...args);
      };
      app.post('/', wrap(noteSignal, 'p'));
    });
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    onTestFinished(() => vi.useRealTimers());
    await (await open('POST', '/'))();
    await vi.advanceTimersByTimeAsync(60_000);
    expect([signal.aborted, resilience.breakers()[0].state]).toEqual([true, state]);
  });
});
