import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import compression from 'compression';
import { describe, expect, test } from 'vitest';
import { currentAttempt } from '../../packages/core/index.js';
import { expressKits, fail, gate, never, serve, until } from './harness.js';

const KEY = { 'Idempotency-Key': 'key-1' };
const TEXT = 'compressible '.repeat(2000);
const thisFile = fileURLToPath(import.meta.url);

describe.each(expressKits)('$name', (kit) => {
  const express = kit.module;
  const quick = { policies: { default: { timeout: 20 }, p: {} } };
  const answerWith = (text) => (_error, _req, res, _next) => res.status(599).send(text);
  const replayed = (client, encoding = 'gzip') =>
    until(async () => {
      const response = await client.post('/').set(KEY).set('Accept-Encoding', encoding);
      return response.headers['idempotent-replayed'] && response;
    });

  describe.each(['before', 'after'])('with compression %s the policy', (side) => {
    test.each(['in time', 'after a timeout', 'after the client left'])(
      'a response sent %s is replayed to any client',
      async (when) => {
        const [entered, go] = [gate(), gate()];
        const policies = { p: { idempotency: {}, timeout: when === 'after a timeout' ? 20 : 60_000 } };
        const { client, open } = await serve(kit, { policies }, (app, { middleware }) => {
          const both = [compression(), middleware('p')];
          app.post('/', side === 'before' ? both : both.reverse(), (_req, res) => {
            entered.open();
            go.then(() => res.type('text').send(TEXT));
          });
        });
        const first = () => client.post('/').set(KEY).set('Accept-Encoding', 'gzip');
        if (when === 'after a timeout') await first().expect(504);
        if (when === 'after the client left')
          await open('POST', '/', { ...KEY, 'Accept-Encoding': 'gzip' }).then((leave) => entered.then(leave));
        go.open();
        if (when === 'in time') await first().expect(200, TEXT).expect('Content-Encoding', 'gzip');
        const [zipped, plain] = [await replayed(client), await replayed(client, 'identity')];
        expect([zipped.headers['content-encoding'], plain.headers['content-encoding']]).toEqual(['gzip', undefined]);
        expect([zipped.text, plain.text]).toEqual([TEXT, TEXT]);
      },
    );
  });

  test.each([
    ['pipeline', (res) => pipeline(Readable.from([TEXT]), res.type('text')), TEXT],
    ['sendFile', (res) => res.type('text').sendFile(thisFile, { dotfiles: 'allow' }), readFileSync(thisFile, 'utf8')],
  ])('what a keyed handler sends by %s after its timeout is stored', async (_how, send, expected) => {
    const go = gate();
    const { client } = await serve(kit, { policies: { p: { idempotency: {}, timeout: 20 } } }, (app, { wrap }) => {
      app.post(
        '/',
        wrap((_req, res) => go.then(() => send(res)), 'p'),
      );
    });
    await client.post('/').set(KEY).expect(504);
    go.open();
    expect((await replayed(client)).text).toBe(expected);
  });

  test('a keyed stream whose client leaves half-way is stored whole', async () => {
    const [begun, go] = [gate(), gate()];
    async function* parts() {
      yield 'first,';
      begun.open();
      yield await go.then(() => 'last');
    }
    const { client, open } = await serve(kit, { policies: { p: { idempotency: {} } } }, (app, { wrap }) => {
      app.post(
        '/',
        wrap((_req, res) => pipeline(Readable.from(parts()), res.type('text')), 'p'),
      );
    });
    await open('POST', '/', KEY).then((leave) => begun.then(leave));
    go.open();
    expect((await replayed(client)).text).toBe('first,last');
  });

  test('a keyed request that times out in middleware still reaches its parser and its handler', async () => {
    const go = gate();
    const { client } = await serve(
      kit,
      { policies: { p: { idempotency: {}, timeout: 20 } } },
      (app, { middleware }) => {
        app.use(middleware('p'), (_req, _res, next) => void go.then(() => next()), express.json());
        app.post('/', (req, res) => res.json(req.body));
      },
    );
    const agent = new Agent({ keepAlive: true });
    const send = () => client.post('/').agent(agent).set(KEY).send({ amount: 5 });
    await send().expect(504);
    go.open();
    expect((await until(() => send().then((response) => response.status !== 409 && response))).body).toEqual({
      amount: 5,
    });
  });

  test('a timeout goes to the error middleware that follows the route', async () => {
    const { client } = await serve(kit, quick, (app, { middleware }) => {
      app.use(middleware(), answerWith('too early'));
      app.use('/shops/:shop', express.Router().get('/a', never).use(answerWith('router')));
      app.use('/sub', express().get('/own', never).use('/own', answerWith('sub-app')).get('/other', never));
      app.get('/route', never, answerWith('route'));
      app.get('/plain', never);
      app.use('/elsewhere', answerWith('wrong path'));
      app.use((error, _req, _res, next) => next(error));
      app.use(answerWith('app'));
    });
    const expected = {
      '/shops/1/a': 'router',
      '/sub/own': 'sub-app',
      '/sub/other': 'app',
      '/route': 'route',
      '/plain': 'app',
    };
    for (const [path, text] of Object.entries(expected)) await client.get(path).expect(599, text);
  });

  test("error middleware runs in the application's own async context", async () => {
    const requestIds = new AsyncLocalStorage();
    const { client } = await serve(kit, quick, (app, { middleware }) => {
      app.use((_req, _res, next) => requestIds.run('r1', next), middleware());
      app.get('/', never);
      app.use((_error, _req, res, _next) => res.send(requestIds.getStore()));
    });
    await client.get('/').expect('r1');
  });

  test('the default timeout comes back when a wrapped handler passes the request on', async () => {
    const { client } = await serve(kit, quick, (app, { middleware, wrap }) => {
      app.use(middleware(), wrap(express.Router(), 'p'));
      app.get('/', never);
    });
    await client.get('/').expect(504);
  });

  test.each([
    ['throws', fail()],
    ['rejects', async () => fail()()],
    ['rejects with nothing', () => Promise.reject()],
    ['calls next(error) later', (_req, _res, next) => void setImmediate(next, new Error('no'))],
  ])('a handler that %s is retried', async (_how, first) => {
    const { client } = await serve(kit, { policies: { p: { retry: { delay: 0 } } } }, (app, { wrap }) => {
      app.get(
        '/',
        wrap((req, res, next) => (currentAttempt().attempt === 1 ? first(req, res, next) : res.send('ok')), 'p'),
      );
    });
    await client.get('/').expect(200, 'ok');
  });

  test("next('route') is no error", async () => {
    const { client } = await serve(kit, { policies: { p: {} } }, (app, { middleware, wrap }) => {
      app.use(middleware());
      app.get(
        '/',
        wrap((_req, _res, next) => next('route'), 'p'),
        fail(),
      );
      app.get('/', (_req, res) => res.send('second'));
    });
    await client.get('/').expect(200, 'second');
  });

  test('no spelling that reaches a route escapes its policy', async () => {
    const config = { policies: { p: { fallback: { value: 'bound' } } }, routes: { '/api/pay': 'p' } };
    const { client } = await serve(
      kit,
      config,
      (app, { middleware }) => {
        app.use(middleware()).use('/api', express.Router().get('/pay', fail()));
      },
      { strict: true },
    );
    await client.get('/api/PAY/').expect('"bound"');
    await client.get('/api//pay').expect(kit.name === 'Express 4' ? 200 : 404);
  });

  test('routes are matched on the full path inside a router', async () => {
    const config = { policies: { p: { fallback: { value: 'bound' } } }, routes: { '/api/pay': 'p' } };
    const { client } = await serve(kit, config, (app, { middleware }) => {
      app.use('/api', express.Router().use(middleware()).get('/pay', fail()));
    });
    await client.get('/api/pay').expect('"bound"');
  });

  test('a retry that answers from a pooled connection, which the failed attempt opened, is heard', async () => {
    let connection;
    const query = (callback) => {
      connection ??= new AsyncResource('Connection');
      setImmediate(() => connection.runInAsyncScope(callback));
    };
    let runs = 0;
    const { client } = await serve(kit, { policies: { p: { retry: { delay: 0 } } } }, (app, { wrap }) => {
      app.get(
        '/',
        wrap((_req, res, next) => query(() => (++runs === 1 ? next(new Error('deadlock')) : res.send('ok'))), 'p'),
      );
    });
    await client.get('/').expect(200, 'ok');
  });

  test('two attempts of a handler without a promise give one answer, and neither throws', async () => {
    const [second, written] = [gate(), gate()];
    const { client } = await serve(kit, { policies: { p: { retry: { delay: 0 } } } }, (app, { wrap }) => {
      const handler = (_req, res, next) => {
        const { attempt } = currentAttempt();
        second.then(() => res.json(attempt)).then(() => attempt === 2 && written.open());
        if (attempt === 1) next(new Error('first'));
        else second.open();
      };
      app.get('/', wrap(handler, 'p'));
    });
    await client.get('/').expect(200);
    await written;
  });

  test.each([
    ['is not run again for a POST', {}, { entered: 1, charged: 0 }],
    ['keeps its key when a retry gets through', { idempotent: true }, { entered: 2, charged: 1 }],
  ])('a wrapped router whose inner policy turns a request away %s', async (_what, retry, expected) => {
    const policies = {
      outer: { idempotency: {}, retry: { delay: 0, ...retry } },
      inner: { bulkhead: { max_concurrent: 1, max_queue: 0, scope: 'policy' } },
    };
    const [taken, freed] = [gate(), gate()];
    const counts = { entered: 0, charged: 0 };
    const { client, resilience } = await serve(kit, { policies }, (app, { middleware, wrap }) => {
      app.get('/', middleware('inner'), (_req, res) => {
        taken.open();
        freed.then(() => res.end());
      });
      const enter = (_req, _res, next) => (++counts.entered === 1 ? next() : holder.then(() => next()));
      const charge = (_req, res) => res.json(++counts.charged);
      app.use(wrap(express.Router().post('/', enter, middleware('inner'), charge), 'outer'));
    });
    const holder = client.get('/').then();
    await taken;
    resilience.on('retry', freed.open);
    await client
      .post('/')
      .set(KEY)
      .expect(expected.charged ? 200 : 503);
    if (expected.charged) await client.post('/').set(KEY).expect('Idempotent-Replayed', 'true');
    expect(counts).toEqual(expected);
    freed.open();
    await holder;
  });

  test('the same form with another boundary is the same request', async () => {
    const { client } = await serve(kit, { policies: { p: { idempotency: {} } } }, (app, { middleware }) => {
      app.post('/', middleware('p'), (req, res) => req.resume().on('end', () => res.send('stored')));
    });
    const upload = (text) => client.post('/').set(KEY).attach('file', Buffer.from(text), 'a.txt');
    await upload('one').expect(200);
    await upload('one').expect('Idempotent-Replayed', 'true');
    await upload('two').expect(422);
  });

  test('no spelling of a prefix, and no value in it, makes another target', async () => {
    const { client, resilience } = await serve(kit, { policies: { p: { circuit_breaker: {} } } }, (app, tools) => {
      const answer = (_req, res) => res.send('ok');
      const shared = express.Router().get('/a', tools.wrap(answer, 'p'));
      app.all('/api', (_req, _res, next) => next());
      app.use('/v1', shared).use('/v2', shared);
      app.use('/api', tools.middleware('p'), answer);
      app.use('/:shop/items', tools.middleware('p'), answer);
      app.get('/:any/:thing', answer);
    });
    for (const path of ['/API', '/api/x', '/s/items', '/t/ITEMS', '/v1/a', '/V2/a']) await client.get(path).expect(200);
    expect(
      resilience
        .breakers()
        .map(({ target }) => target)
        .sort(),
    ).toEqual(['/:shop/items/*', '/api/*', 'GET /v1/a', 'GET /v2/a']);
  });
});
