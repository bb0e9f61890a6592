import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import multer from 'multer';
import { describe, expect, onTestFinished, test } from 'vitest';
import { fingerprintsOf } from '../../packages/http/inbound/keys/fingerprint.js';
import { expressKits, kits, serve, until } from './harness.js';

const MIB = 2 ** 20;
const large = Buffer.alloc(6 * MIB, 32);

describe.each(kits)('$name', (kit) => {
  async function start(policy = {}, before = []) {
    const requests = [];
    const served = await serve(kit, { policies: { p: { idempotency: {}, ...policy } } }, (app, tools) => {
      const count = async (io) => {
        let size = 0;
        if (!io.req.readableEnded) for await (const chunk of io.req) size += chunk.length;
        io.send({ size });
      };
      app.post('/', ...before, tools.middleware('p'), tools.handler(count));
    });
    served.server.on('request', (incoming) => requests.push(incoming));
    function upload(key) {
      const outgoing = request(served.url, { method: 'POST', headers: { 'Idempotency-Key': key } });
      onTestFinished(() => outgoing.destroy());
      const answer = once(outgoing, 'response').then(([response]) => response.resume());
      answer.catch(() => {});
      return Object.assign(
        outgoing.on('error', () => {}),
        { answer },
      );
    }
    const held = () => requests.reduce((sum, incoming) => sum + incoming.readableLength, 0);
    return { ...served, upload, held, requests };
  }

  test('a body is compared whole, however it is cut into pieces', async () => {
    const { upload, requests } = await start();
    const send = async (first, rest) => {
      const [outgoing, index] = [upload('k'), requests.length];
      outgoing.write(first);
      await until(() => requests[index]?.readableLength);
      const { statusCode, headers } = await outgoing.end(rest).answer;
      return [statusCode, headers['idempotent-replayed']];
    };
    expect(await send('{"amount":', '10}')).toEqual([200, undefined]);
    expect(await send('{"amount":', '99}')).toEqual([422, undefined]);
    expect(await send('{"am', 'ount":10}')).toEqual([200, 'true']);
  });

  test('unfinished uploads hold bounded memory, and do not hold up an ordinary body', async () => {
    const { upload, held, client, requests } = await start();
    const uploads = Array.from({ length: 12 }, (_, index) => upload(`k${index}`));
    for (const outgoing of uploads) outgoing.write(large);
    await until(() => held() > 32 * MIB && requests.some((incoming) => incoming.readableLength === large.length));
    await client.post('/').set('Idempotency-Key', 'small').send('x'.repeat(500_000)).expect(200);
    expect(held()).toBeLessThan(44 * MIB);

    for (const outgoing of uploads) outgoing.end();
    const answers = await Promise.all(uploads.map(({ answer }) => answer));
    // On a very slow machine, those that this test has stalled may have had to make way.
    expect(answers.filter(({ statusCode }) => statusCode !== 408).map(({ statusCode }) => statusCode)).toSatisfy(
      (statuses) => statuses.length > 0 && statuses.every((status) => status === 200),
    );
  });

  test('stalled uploads make way for one that waits for their memory, long before their timeout', async () => {
    const { upload, requests } = await start({ timeout: '1h' });
    const stalled = [];
    for (let index = 0; index < 6; index++) {
      stalled.push(upload(`k${index}`));
      stalled[index].write(large);
      await until(() => requests[index]?.readableLength === large.length);
    }
    expect((await upload('waiting').end(large).answer).statusCode).toBe(200);
    expect((await Promise.race(stalled.map(({ answer }) => answer))).statusCode).toBe(408);
  });

  test('an upload that stalls is answered and let go, and one that keeps moving is served', async () => {
    const policy = { timeout: 1000, circuit_breaker: { consecutive_failures: 1 } };
    const { upload, held, client } = await start(policy);
    const [stalled, slow] = [upload('stalled'), upload('slow')];
    stalled.write(large);
    const dripping = setInterval(() => slow.write('x'), 20);
    const { statusCode } = await stalled.answer.finally(() => sleep(50).then(() => clearInterval(dripping)));
    expect([statusCode, (await slow.end().answer).statusCode, held()]).toEqual([408, 200, 0]);
    await client.post('/').set('Idempotency-Key', 'stalled').send('again').expect(200);
  });

  test('a total timeout lets go of the upload too', async () => {
    const { upload, held } = await start({ timeout: { total: 100 } });
    const stalled = upload('k');
    stalled.write('half');
    expect((await stalled.answer).statusCode).toBe(504);
    await until(() => held() === 0);
  });

  const deep = (leaf) => `${'['.repeat(20_000)}${leaf}${']'.repeat(20_000)}`;
  test('JSON that is nested deeper than the stack is compared like any other', async () => {
    const { client } = await start({}, [kit.json()]);
    const send = (text) => client.post('/').set('Idempotency-Key', 'k').type('json').send(text);
    await send(deep(1)).expect(200);
    await send(deep(1)).expect(200).expect('Idempotent-Replayed', 'true');
    await send(deep(2)).expect(422);
  });

  test.each([
    ['URLSearchParams', (text) => new URLSearchParams(text), 'a=1', 'a=2'],
    ['an empty object', JSON.parse, '{}', '{"a":1}'],
  ])('a body that a parser of its own leaves as %s is compared', async (_what, parse, one, other) => {
    const parser = kit.handler(async (io) => {
      (io.subject.request ?? io.subject).body = parse(Buffer.concat(await io.req.toArray()).toString());
      await io.next();
    });
    const { client } = await start({}, [parser]);
    const send = (text) => client.post('/').set('Idempotency-Key', 'k').type('text').send(text);
    await send(one).expect(200);
    await send(one).expect('Idempotent-Replayed', 'true');
    await send(other).expect(422);
  });
});

test.each(expressKits)('$name: after a multipart parser, a keyed request is a CONFIG_ERROR', async (kit) => {
  const { client } = await serve(kit, { policies: { p: { idempotency: {} } } }, (app, { middleware }) => {
    app.post('/', multer().any(), middleware('p'), (_req, res) => res.send('ok'));
  });
  await client
    .post('/')
    .set('Idempotency-Key', 'k')
    .field('a', '1')
    .expect(500, /CONFIG_ERROR/);
});

test.each([
  [
    { amount: 10n, at: new Date(0), note: undefined },
    '{"amount":"10n","at":"1970-01-01T00:00:00.000Z"}',
    'fingerprint',
  ],
  [Buffer.from('bytes'), 'bytes', 'fingerprint'],
  [null, 'null', 'fingerprint'],
  [{ items: new Set([1]) }, '{"items":{}}', 'formerFingerprint'],
])('the fingerprint that format 1 stored for %o is still given', async (body, text, name) => {
  const headers = { 'content-type': 'application/json', 'content-length': '9' };
  const framework = { urlOf: () => '/pay', parsedBodyOf: () => body };
  const fingerprints = await fingerprintsOf({ request: { method: 'POST', headers, readableEnded: true }, framework });
  expect(fingerprints[name]).toBe(createHash('sha256').update(`POST /pay\n${text}`).digest('base64'));
});
