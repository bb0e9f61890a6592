import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import compression from 'compression';
import { afterAll, describe, expect, test } from 'vitest';
import { expressKits, gate, kits, koaKits, serve, until } from './harness.js';

const KEY = { 'Idempotency-Key': 'k', 'Accept-Encoding': 'gzip' };
const TEXT = randomBytes(200_000).toString('hex');
const folder = mkdtempSync(join(tmpdir(), 'keyed-streams-'));
const file = join(folder, 'receipt.txt');
writeFileSync(file, TEXT);
afterAll(() => rmSync(folder, { recursive: true }));

async function start(kit, policy, chain, options) {
  const bulkhead = { max_concurrent: 1, max_queue: 0, scope: 'policy' };
  const policies = { p: { idempotency: {}, bulkhead, ...policy } };
  const served = await serve(
    kit,
    { policies },
    (app, tools) => {
      app.post('/', ...chain(tools));
      app.get(
        '/',
        tools.middleware('p'),
        tools.handler((io) => io.send('ok')),
      );
    },
    options,
  );
  const pay = () => served.client.post('/').set(KEY);
  /** What a repeat gets in the end, by when the permit must be back too. */
  async function outcome() {
    const repeat = await until(() => pay().then((one) => one.body.error?.code !== 'IDEMPOTENCY_IN_PROGRESS' && one));
    await until(async () => (await served.client.get('/')).status === 200);
    return repeat.body.error?.code ?? (repeat.text === TEXT && repeat.headers['idempotent-replayed'] && 'replayed');
  }
  return { ...served, pay, outcome };
}

async function* halves(pause) {
  yield TEXT.slice(0, 200_000);
  await pause;
  yield TEXT.slice(200_000, 300_000);
  yield TEXT.slice(300_000);
}

async function leaveAfterFirstBytes(url, server) {
  const closed = once(server, 'request').then(([req]) => new Promise((resolve) => req.socket.on('close', resolve)));
  const first = request(url, { method: 'POST', headers: KEY, agent: false }).on('error', () => {});
  await once(first.end(), 'response');
  first.destroy();
  await closed;
}

describe.each(expressKits)('$name', (kit) => {
  describe.each(['nowhere', 'before', 'after'])('with compression %s', (side) => {
    const chainOf = (handler) => (tools) => [
      side === 'before' ? compression() : [],
      tools.middleware('p'),
      side === 'after' ? compression() : [],
      handler,
    ];

    test('a pipeline whose client leaves half-way is replayed whole', async () => {
      const go = gate();
      const handler = (_req, res) => pipeline(Readable.from(halves(go)), res.type('text'));
      const { url, server, outcome } = await start(kit, {}, chainOf(handler));
      await leaveAfterFirstBytes(url, server);
      go.open();
      expect(await outcome()).toBe('replayed');
    });

    test('so is a file', async () => {
      const { pay, outcome } = await start(
        kit,
        {},
        chainOf((req, res) => {
          res.on('pipe', (source) => source.once('data', () => req.socket.destroy()));
          res.sendFile(file, { highWaterMark: 16_384 });
        }),
      );
      await expect(pay()).rejects.toThrow();
      expect(await outcome()).toBe('replayed');
    });
  });

  test('a wrapped handler that throws half-way, without errorHandler, leaves no key in progress', async () => {
    const work = (io) => {
      io.res.write('half');
      throw new Error('broke');
    };
    const { pay } = await start(kit, {}, (tools) => [tools.resilient(work, 'p')], { errors: false });
    await expect(pay()).rejects.toThrow();
    await until(async () => (await pay()).text.includes('cannot be replayed'));
  });
});

describe.each(koaKits)('$name', (kit) => {
  test('a stream in ctx.body whose client leaves half-way is replayed whole', async () => {
    const go = gate();
    const handler = (ctx) => Object.assign(ctx, { type: 'text', body: Readable.from(halves(go)) });
    const { url, server, outcome } = await start(kit, {}, (tools) => [tools.middleware('p'), handler]);
    await leaveAfterFirstBytes(url, server);
    go.open();
    expect(await outcome()).toBe('replayed');
  });

  test.each(['before', 'after'])('one that is set %s its timeout is answered is replayed', async (when) => {
    const [timedOut, set, answered] = [gate(), gate(), gate()];
    const slowly = (_ctx, next) =>
      next().catch(async (error) => {
        timedOut.open();
        if (when === 'before') await set;
        throw error;
      });
    const handler = async (ctx) => {
      await (when === 'before' ? timedOut : answered);
      Object.assign(ctx, { type: 'text', body: Readable.from(halves(answered)) });
      set.open();
    };
    const { pay, outcome } = await start(kit, { timeout: 50 }, (tools) => [slowly, tools.middleware('p'), handler]);
    await pay().expect(504);
    answered.open();
    expect(await outcome()).toBe('replayed');
  });
});

describe.each(kits)('$name', (kit) => {
  test('a file that is sent in the very moment that its client hangs up is replayed', async () => {
    const work = (io) => {
      // What Node does on the client's FIN; the response closes a turn later.
      io.req.socket.end();
      io.set('Content-Type', 'text/plain');
      if (expressKits.includes(kit)) io.res.sendFile(file);
      else io.stream(createReadStream(file));
    };
    const { pay, outcome } = await start(kit, {}, (tools) => [tools.middleware('p'), tools.handler(work)]);
    await expect(pay()).rejects.toThrow();
    expect(await outcome()).toBe('replayed');
  });

  test.each(['before', 'after'])('a stream that is destroyed %s its client leaves ends its key', async (when) => {
    const source = new PassThrough();
    source.write('half');
    const work = (io) => void source.pipe(io.raw());
    const { open, outcome } = await start(kit, {}, (tools) => [tools.middleware('p'), tools.handler(work)]);
    const leave = await open('POST', '/', KEY);
    await until(() => source.readableDidRead);
    if (when === 'before') source.destroy();
    await leave();
    source.destroy();
    expect(await outcome()).toBe('IDEMPOTENCY_RESULT_UNAVAILABLE');
  });

  test('an endless stream after a timeout ends its key, and gives its permit back', async () => {
    const go = gate();
    const endless = new Readable({ read: () => endless.push(TEXT) });
    const work = (io) => go.then(() => io.stream(endless));
    const { pay, outcome } = await start(kit, { timeout: 50 }, (tools) => [tools.middleware('p'), tools.handler(work)]);
    await pay().expect(504);
    go.open();
    expect(await outcome()).toBe('IDEMPOTENCY_RESULT_UNAVAILABLE');
  });
});
