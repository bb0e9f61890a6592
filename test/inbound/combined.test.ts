import { randomBytes } from 'node:crypto';
import { createReadStream, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import compression from 'compression';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { expressKits, gate, kits, serve, until } from './harness.js';

// Each scenario has a server of its own, with one permit, so that a permit or a key that is left behind shows at once.
// The checks hold for any order of events, so a slow machine changes which orders are met, but not the result.

const SEED = Number(process.env.INBOUND_SEED ?? 1);
const SCENARIOS = Number(process.env.INBOUND_SCENARIOS ?? 120);
const AT_ONCE = 6;
const TIMEOUT_MS = 40;

const TEXT = randomBytes(60_000).toString('hex');
const folder = mkdtempSync(join(tmpdir(), 'combined-'));
const file = join(folder, 'receipt.txt');
writeFileSync(file, TEXT);
afterAll(() => rmSync(folder, { recursive: true }));

const oneOf = fc.constantFrom;
const scenarios = fc.record({
  method: oneOf('GET', 'POST', 'POST', 'PUT'),
  keyIn: oneOf('nowhere', 'outer', 'inner'),
  bulkheadIn: oneOf('outer', 'inner'),
  timeoutIn: oneOf('nowhere', 'outer', 'inner'),
  mount: oneOf('middleware', 'handler', 'both'),
  failsFirst: fc.boolean(),
  compression: oneOf('nowhere', 'before', 'after'),
  parser: oneOf('before', 'after'),
  ending: oneOf('send', 'throw', 'writes', 'stream', 'pipeline', 'sendFile'),
  // The handler waits at this point until the client has left, or has been answered.
  leavesAt: oneOf('never', 'never', 'upload', 'before', 'start', 'retry', 'middle', 'any time'),
  leavesAfterMs: fc.nat(12),
  workMs: oneOf(0, 0, 3, TIMEOUT_MS - 2, TIMEOUT_MS + 20),
});

function policiesOf({ keyIn, bulkheadIn, timeoutIn }) {
  const policy = (name) => ({
    ...(keyIn === name && { idempotency: {} }),
    ...(bulkheadIn === name && { bulkhead: { max_concurrent: 1, max_queue: 0, scope: 'policy' } }),
    timeout: timeoutIn === name ? TIMEOUT_MS : '1h',
  });
  return { outer: policy('outer'), inner: { ...policy('inner'), retry: { delay: 2, idempotent: true } } };
}

function endingsOf(kit, reach) {
  async function* parts() {
    yield TEXT.slice(0, 70_000);
    await reach('middle');
    yield TEXT.slice(70_000);
  }
  return {
    send: (io) => io.send(TEXT),
    throw: () => Promise.reject(new TypeError('broke')),
    async writes(io) {
      for await (const part of parts()) io.raw().write(part);
      io.res.end();
    },
    stream: (io) => void io.stream(Readable.from(parts())),
    pipeline: (io) => pipeline(Readable.from(parts()), io.raw()).catch(() => {}),
    sendFile: (io) => void (expressKits.includes(kit) ? io.res.sendFile(file) : io.stream(createReadStream(file))),
  };
}

async function play(kit, scenario) {
  const { method, mount, ending, leavesAt } = scenario;
  const keyed = scenario.keyIn !== 'nowhere' && method !== 'GET';
  const seen = { attempts: 0, effects: 0, running: 0, heads: 0 };
  const closed = gate();
  let first;
  const reach = async (point) => {
    if (point !== leavesAt) return;
    first.destroy();
    await closed;
  };

  const work = async (io) => {
    seen.running++;
    try {
      await reach(++seen.attempts === 1 ? 'start' : 'retry');
      if (scenario.failsFirst && mount !== 'middleware' && seen.attempts === 1) throw new Error('Nothing was done');
      if (ending !== 'throw') seen.effects++;
      await sleep(scenario.workMs);
      io.set('Content-Type', 'text/plain');
      await endingsOf(kit, reach)[ending](io);
    } finally {
      seen.running--;
    }
  };
  const compress = kit.handler((io) => new Promise((resolve) => compression()(io.req, io.res, resolve)).then(io.next));
  const at = (side) => [scenario.compression === side && compress, scenario.parser === side && kit.json()];

  const { url, server, client } = await serve(kit, { policies: policiesOf(scenario) }, (app, tools) => {
    const chain = [
      tools.handler((io) => reach('before').then(io.next)),
      ...at('before'),
      tools.middleware('outer'),
      mount !== 'handler' && tools.middleware('inner'),
      ...(mount === 'handler' && scenario.keyIn === 'inner' ? [] : at('after')),
      mount === 'middleware' ? tools.handler(work) : tools.resilient(work, 'inner'),
    ];
    app[method.toLowerCase()]('/', ...chain.filter(Boolean));
    app.get(
      '/probe',
      tools.middleware(scenario.bulkheadIn),
      tools.handler((io) => io.send('ok')),
    );
  });
  server.prependOnceListener('request', (_req, res) => {
    const { writeHead } = res;
    res.writeHead = (...args) => ++seen.heads && writeHead.apply(res, args);
    res.on('close', closed.open);
    if (leavesAt === 'upload') setImmediate(() => first.destroy());
    if (leavesAt === 'any time') setTimeout(() => first.destroy(), scenario.leavesAfterMs);
  });

  const headers = { 'Idempotency-Key': 'k', 'Content-Type': 'application/json', 'Accept-Encoding': 'gzip' };
  const body = method === 'GET' ? undefined : '{"amount":1}';
  const send = () => client[method.toLowerCase()]('/').set(headers).send(body);
  const isWhole = ({ status, text }) => status === 200 && text === TEXT;
  if (leavesAt === 'never') {
    const answer = await send();
    const allowed = [scenario.timeoutIn !== 'nowhere' && 504, ...(ending === 'throw' ? [500, 503] : [])];
    if (!isWhole(answer)) expect(allowed, 'the answer').toContain(answer.status);
  } else {
    first = request(url, { method, headers, agent: false }, (answer) => answer.on('error', () => {}).resume());
    first.on('error', () => {});
    if (leavesAt === 'upload' && body) first.write(body.slice(0, 5));
    else first.end(body);
  }
  await closed;

  // Far sooner than the timers that take back a permit or a key in the end.
  const soon = (what, condition) => until(condition).catch(() => expect.fail(what));
  const permitIsBack = async () => {
    await soon('The handler has not ended', () => seen.running === 0);
    await soon('The permit is still out', async () => (await client.get('/probe')).status === 200);
  };
  await permitIsBack();
  if (keyed) {
    // A first request that never reached its handler leaves the key free, and then one of these runs it.
    const final = await soon('The key has no result', () =>
      send().then((answer) => (answer.headers['idempotent-replayed'] || /UNAVAILABLE/.test(answer.text)) && answer),
    );
    const failed = ending === 'throw' || seen.effects === 0;
    if (failed) expect(final.status, 'the stored failure').toBeOneOf([409, 500, 503]);
    else expect([final.status, isWhole(final)], 'the stored result').toEqual([200, true]);
    await permitIsBack();
  }
  expect(seen.effects, 'runs').toBeLessThanOrEqual(1);
  expect(seen.heads, 'answers').toBeOneOf(leavesAt === 'never' ? [1] : [0, 1]);
}

describe.each(kits)('$name', (kit) => {
  test('each request gets one answer, each key runs once and ends, and each permit returns', {
    timeout: 600_000,
  }, async () => {
    const waiting = fc.sample(scenarios, { seed: SEED, numRuns: SCENARIOS, unbiased: true });
    const failures = [];
    const playAll = async () => {
      for (let scenario = waiting.pop(); scenario && failures.length < AT_ONCE; scenario = waiting.pop()) {
        await play(kit, scenario).catch(({ message }) => failures.push(`${message}: ${JSON.stringify(scenario)}`));
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, playAll));
    expect(failures).toEqual([]);
  });
});
