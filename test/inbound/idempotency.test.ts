import { request as httpRequest } from 'node:http';
import { Readable } from 'node:stream';
import { setImmediate as tick } from 'node:timers/promises';
import createError from 'http-errors';
import { describe, expect, test } from 'vitest';
import { fail, gate, kits, serve, until } from './harness.js';

const KEY = { 'Idempotency-Key': 'key-1' };
const created = (io) => io.send({ id: 1 }, 201);

describe.each(kits)('$name', (kit) => {
  async function start(work, { policy, idempotency = {}, before = [], after = [], ...options } = {}) {
    const counts = { runs: 0 };
    const config = { policies: { p: { idempotency, ...policy } } };
    const served = await serve(
      kit,
      config,
      (app, { middleware, handler }) => {
        app.use(middleware());
        const counted = handler((io) => ++counts.runs && work(io));
        for (const method of ['get', 'post', 'put'])
          app[method]('/:name', ...before, middleware('p'), ...after, counted);
      },
      options,
    );
    const pay = (headers) => served.client.post('/pay').set({ ...KEY, ...headers });
    const settled = () =>
      until(() => pay().then((response) => response.body?.error?.code !== 'IDEMPOTENCY_IN_PROGRESS' && response));
    return { ...served, counts, pay, settled };
  }

  const writers = {
    json: (io) => io.send({ text: 'é' }, 201),
    text: (io) => io.send('é', 201),
    buffer: (io) => io.send(Buffer.from([0, 255, 128]), 201),
    nothing: (io) => io.send(null, 204),
    'a 500': (io) => io.send({ charged: 'perhaps' }, 500),
    'a thrown error': fail(createError(402, 'Card declined')),
    stream: (io) => {
      io.set('Content-Type', 'text/plain');
      io.stream(Readable.from(['a', 'b', 'c']));
    },
    'raw writes': (io) => {
      const res = io.raw().writeHead(202, 'Fine', { 'Content-Type': 'text/plain', 'X-Raw': 'yes' });
      res.write('6869', 'hex');
      res.end(new Uint8Array([33]));
    },
  };
  const seen = ({ status, text, body, headers }) => [
    status,
    text,
    body,
    headers['content-type'],
    headers['x-raw'],
    headers['x-charge'],
  ];
  const decorated = (write) => (io) => {
    io.set('X-Charge', 'c1');
    io.set('Set-Cookie', 'session=1');
    return write(io);
  };

  describe.each(Object.entries(writers))('a response of %s', (_name, write) => {
    const expected = async () => seen(await (await start(decorated(write))).pay());

    test('is replayed without its cookies', async () => {
      const { pay, counts } = await start(decorated(write));
      const first = await pay();
      const second = await pay({ 'Idempotency-Key': '"key-1"' }).expect('Idempotent-Replayed', 'true');
      expect(seen(second)).toEqual(seen(first));
      expect([first.headers['idempotent-replayed'], second.headers['set-cookie'], counts.runs]).toEqual([
        undefined,
        undefined,
        1,
      ]);
    });

    test('is stored after a timeout has answered', async () => {
      const go = gate();
      const work = (io) => go.then(() => decorated(write)(io));
      const { pay, settled, counts } = await start(work, { policy: { timeout: 20 } });
      expect((await pay().expect(504)).body.error.retry_recommended).toBe(true);
      await pay().expect(409).expect('Retry-After', /^\d+$/);
      go.open();
      expect([seen(await settled()), counts.runs]).toEqual([await expected(), 1]);
    });

    test('is stored when the client hangs up in that very moment', async () => {
      const { pay, settled, counts } = await start((io) => {
        // What Node does on the client's FIN; the response closes a turn later.
        io.req.socket.end();
        return decorated(write)(io);
      });
      await expect(pay()).rejects.toThrow();
      expect([seen(await settled()), counts.runs]).toEqual([await expected(), 1]);
    });

    test('is stored after the client has left', async () => {
      const go = gate();
      const { open, pay, settled, counts } = await start((io) => go.then(() => decorated(write)(io)));
      const leave = await open('POST', '/pay', KEY);
      await until(() => counts.runs);
      await leave();
      await pay().expect(409);
      go.open();
      expect([seen(await settled()), counts.runs]).toEqual([await expected(), 1]);
    });
  });

  test('the real result is stored when the client leaves and the timeout passes as well', async () => {
    const go = gate();
    const { open, settled, counts, resilience } = await start((io) => go.then(() => created(io)), {
      policy: { timeout: 400 },
    });
    const timedOut = new Promise((resolve) => resilience.on('timeout', resolve));
    const leave = await open('POST', '/pay', KEY);
    await until(() => counts.runs);
    await Promise.race([leave(), timedOut]);
    await timedOut;
    go.open();
    expect((await settled()).body).toEqual({ id: 1 });
  });

  test('a fallback that answered a timeout is not stored as the result', async () => {
    const go = gate();
    const policy = { timeout: 20, fallback: { value: 'pending', status: 202, on: ['TIMEOUT_ERROR'] } };
    const { pay, settled } = await start((io) => go.then(() => created(io)), { policy });
    await pay().expect(202);
    go.open();
    expect((await settled()).body).toEqual({ id: 1 });
  });

  test('many requests at once run the handler once', async () => {
    const { pay, counts } = await start((io) => tick().then(() => created(io)));
    const statuses = (await Promise.all(Array.from({ length: 20 }, () => pay()))).map(({ status }) => status);
    expect([statuses.filter((status) => status !== 201 && status !== 409), counts.runs]).toEqual([[], 1]);
  });

  describe.each(['before', 'after'])('with the body parser %s it', (side) => {
    test.each([10, 90_000])('another method, URL or body of %i bytes is a 422', async (size) => {
      const { client, pay, counts } = await start((io) => io.send({ size: io.body().text.length }), {
        [side]: [kit.json()],
      });
      const body = { text: 'x'.repeat(size) };
      await pay().send(body).expect(200, { size });
      await pay().send(body).expect(200, { size }).expect('Idempotent-Replayed', 'true');
      await pay()
        .send({ text: `${'x'.repeat(size - 1)}y` })
        .expect(422, /IDEMPOTENCY_KEY_REUSED/);
      await client.put('/pay').set(KEY).send(body).expect(422);
      await client.post('/pay?again').set(KEY).send(body).expect(422);
      expect(counts.runs).toBe(1);
    });
  });

  test('a large body that arrived during slow middleware reaches the handler whole', async () => {
    const slow = kit.handler((io) => until(() => io.req.readableLength >= 16_384).then(io.next));
    const work = async (io) => io.send({ size: Buffer.concat(await io.req.toArray()).length });
    await (await start(work, { before: [slow] })).pay().send('x'.repeat(3_000_000)).expect(200, { size: 3_000_000 });
  });

  test('a body that is too large to compare is refused', async () => {
    const { url, counts } = await start(created);
    const request = httpRequest(`${url}/pay`, { method: 'POST', headers: KEY }).on('error', () => {});
    request.write(Buffer.alloc(11 * 2 ** 20));
    const { statusCode } = await new Promise((resolve) => request.on('response', resolve));
    request.destroy();
    expect([statusCode, counts.runs]).toEqual([413, 0]);
  });

  test('a body that earlier middleware has swallowed is an error that says where to mount', async () => {
    const { pay, logs, counts } = await start(created, {
      before: [kit.handler((io) => io.req.toArray().then(io.next))],
    });
    await pay()
      .send('text')
      .expect(500, /CONFIG_ERROR/);
    expect([logs.some(({ message }) => message.includes('Mount the policy before')), counts.runs]).toEqual([true, 0]);
  });

  test('a key is required of writes only, must be well formed, and no fallback hides that', async () => {
    const policy = { fallback: { value: 1, on: ['permanent'] } };
    const { client, pay } = await start(created, { idempotency: { required: true }, policy });
    await client.post('/pay').expect(400, /IDEMPOTENCY_KEY_REQUIRED/);
    await pay({ 'Idempotency-Key': 'k'.repeat(256) }).expect(400, /IDEMPOTENCY_KEY_INVALID/);
    await client.get('/pay').expect(201);
  });

  test.each(['Authorization', 'Cookie', 'X-API-Key'])('another %s never gets the stored answer', async (header) => {
    const { pay } = await start(created);
    await pay({ [header]: 'a=1' }).expect(201);
    await pay({ [header]: 'a=2' }).expect(422, /IDEMPOTENCY_CALLER_MISMATCH.*may have run/);
    await pay().expect(422);
  });

  test('scope gives each caller its own keys, and must name one', async () => {
    const handlers = { user: (request) => request.headers.user };
    const { pay, counts } = await start(created, { idempotency: { scope: 'user' }, handlers });
    await pay({ user: 'ann', Authorization: 'old' });
    await pay({ user: 'ann', Authorization: 'new' }).expect('Idempotent-Replayed', 'true');
    await pay({ user: 'bob' }).expect(201);
    await pay().expect(500, /CONFIG_ERROR/);
    expect(counts.runs).toBe(2);
  });

  test.each([
    ['a 401', (io) => io.send('no', 401)],
    ['a 403', fail(createError(403))],
    ['a 429', (io) => io.send('no', 429)],
    ['the handler itself', (io) => [kit.plugin.releaseIdempotencyKey(io.subject), fail()()]],
  ])('%s frees the key', async (_what, work) => {
    const { pay, counts } = await start(work);
    await pay();
    await pay();
    expect(counts.runs).toBe(2);
  });

  test("an upstream's 401 does not free the key", async () => {
    const { pay, counts } = await start(fail(Object.assign(new Error('no'), { response: { status: 401 } })));
    await pay().expect(502);
    await pay().expect(502);
    expect(counts.runs).toBe(1);
  });

  test('a request that was turned away keeps no key', async () => {
    const go = gate();
    const policy = { bulkhead: { max_concurrent: 1, max_queue: 0 } };
    const { pay, open, counts } = await start((io) => go.then(() => created(io)), { policy });
    await open('POST', '/pay');
    await pay().expect(503);
    go.open();
    await until(async () => (await pay()).status === 201);
    expect(counts.runs).toBe(2);
  });

  test('a response too large to store never runs twice', async () => {
    const { pay, counts } = await start((io) => io.send('x'.repeat(2 ** 20 + 1)));
    expect((await pay().expect(200)).text).toHaveLength(2 ** 20 + 1);
    await pay().expect(409, /IDEMPOTENCY_RESULT_UNAVAILABLE/);
    expect(counts.runs).toBe(1);
  });

  test('a response that broke off never runs twice', async () => {
    const { pay, counts } = await start((io) => [io.raw().write('half'), fail()()]);
    await expect(pay()).rejects.toThrow();
    await pay().expect(409, /IDEMPOTENCY_RESULT_UNAVAILABLE/);
    expect(counts.runs).toBe(1);
  });

  test('earlier middleware runs again for a replay, and its headers are fresh', async () => {
    let count = 0;
    const stamp = kit.handler((io) => [io.set('X-Request-Id', String(++count)), io.next()][1]);
    const { pay } = await start(created, { before: [stamp] });
    await pay().expect('X-Request-Id', '1');
    await pay().expect('X-Request-Id', '2').expect('Idempotent-Replayed', 'true');
  });

  test('two policies with idempotency claim the key once', async () => {
    const policies = { a: { idempotency: {} }, b: { idempotency: { required: true } } };
    const { client } = await serve(kit, { policies, routes: { '/': 'a' } }, (app, { middleware, resilient }) => {
      app.use(middleware());
      app.post('/', middleware('a'), resilient(created, 'b'));
    });
    await client.post('/').set(KEY).expect(201);
    await client.post('/').set(KEY).expect(201).expect('Idempotent-Replayed', 'true');
  });

  describe.each([
    ['outer', { idempotency: {} }, { timeout: 20 }],
    ['inner', { timeout: 300 }, { idempotency: {} }],
  ])('with the key in the %s of two policies', (_which, outer, inner) => {
    test("the other one's timeout does not lose the result", async () => {
      const go = gate();
      const { client } = await serve(kit, { policies: { outer, inner } }, (app, { middleware, resilient }) => {
        app.post(
          '/',
          middleware('outer'),
          resilient((io) => go.then(() => created(io)), 'inner'),
        );
      });
      await client.post('/').set(KEY).expect(504);
      go.open();
      await client.post('/').set(KEY).expect(201, { id: 1 }).expect('Idempotent-Replayed', 'true');
    });
  });

  test('a client that leaves before a later parser has run does not take its body with it', async () => {
    const [entered, go] = [gate(), gate()];
    const slow = kit.handler(async (io) => {
      entered.open();
      await go;
      await io.next();
    });
    const { open, pay } = await start((io) => io.send(io.body()), { after: [slow, kit.json()] });
    const leave = await open('POST', '/pay', { ...KEY, 'Content-Type': 'application/json' }, '{"amount":5}');
    await entered.then(leave);
    go.open();
    const repeat = () => pay().send({ amount: 5 });
    const { body } = await until(() => repeat().then((response) => response.status !== 409 && response));
    expect(body).toEqual({ amount: 5 });
  });

  test('a key that a failed attempt released is kept when the retry runs', async () => {
    let runs = 0;
    const policies = { p: { idempotency: {}, retry: { delay: 0, idempotent: true } } };
    const { client } = await serve(kit, { policies }, (app, { resilient }) => {
      const charge = (io) => {
        if (++runs > 1) return created(io);
        kit.plugin.releaseIdempotencyKey(io.subject);
        throw new Error('Nothing was charged');
      };
      app.post('/', resilient(charge, 'p'));
    });
    await client.post('/').set(KEY).expect(201);
    await client.post('/').set(KEY).expect(201).expect('Idempotent-Replayed', 'true');
    expect(runs).toBe(2);
  });
});
