import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { createResilience } from '../../packages/core/index.js';
import { clients } from './clients.js';
import { answer, failure, instance, ok, retry, until, upstream } from './upstream.js';

const errors = [
  { match: { status: 403, headers: { 'Retry-After': true } }, code: 'RATE_LIMITED' },
  { match: { status: 429, body: { 'error.code': ['spent', /^quota_/] } }, code: 'QUOTA', category: 'permanent' },
];
const JSON_TYPE = { 'content-type': 'application/json' };
const spent = { error: { code: 'quota_spent' } };

describe.each(clients)('%s', (_, client) => {
  const ruled = (policy = { retry }) => client({ resilience: instance({ ...policy, errors }).resilience });
  const bodyOf = ({ response }) => text(response.body ?? response.data);

  it('retries a 403 only if it has the header', async () => {
    const { url, received } = await upstream(answer(403, {}, { 'retry-after': '0' }), ok, answer(403));
    expect((await ruled()(url)).status).toBe(200);
    expect([(await failure(ruled()(url))).code, received.length]).toEqual(['PERMISSION_DENIED', 3]);
  });

  it.each([false, true])('tells two 429s apart by their bodies, streamed: %s', async (stream) => {
    const { url, received } = await upstream(answer(429, { error: { code: 'slow_down' } }), answer(429, spent));
    expect([(await failure(ruled()(url, { stream }))).code, received.length]).toEqual(['QUOTA', 2]);
  });

  it.each([
    ['small', JSON.stringify(spent), 'QUOTA'],
    ['too large', JSON.stringify({ ...spent, more: 'x'.repeat(300_000) }), 'RATE_LIMITED'],
    ['not JSON', '{"error":', 'RATE_LIMITED'],
    ['empty', '', 'RATE_LIMITED'],
  ])('leaves a body that is %s whole for the caller', async (_, body, code) => {
    const { url } = await upstream((response) => response.writeHead(429, JSON_TYPE).end(body));
    const error = await failure(ruled({})(url, { stream: true }));
    expect([error.code, (await bodyOf(error)) === body]).toEqual([code, true]);
  });

  it('does not wait for ever for a body, and frees the socket of one that it gave up on', async () => {
    const responses = [];
    const drip = (response) => responses.push(response) && response.writeHead(429, JSON_TYPE).write('{');
    const { url, received } = await upstream(drip);
    const error = await failure(ruled({ retry: { ...retry, max_attempts: 2 } })(url, { stream: true }));
    responses[1].end('}');
    expect([error.details.last_code, await bodyOf(error)]).toEqual(['RATE_LIMITED', '{}']);
    await until(() => expect(received[0].closed).toBe(true));
  });
});

describe('a rule', () => {
  const codeFor = (match, thrown) =>
    instance({ errors: [{ match, code: 'MATCHED' }] })
      .resilience.policy()
      .execute(() => Promise.reject(thrown))
      .catch((error) => error.code);
  const data = { errors: [{ reason: 'a' }, { reason: 'Limit' }], count: 0, final: true, next: null };
  const thrown = Object.assign(new RangeError('No'), {
    code: 'E_42',
    response: { status: 400, headers: { 'X-Kind': 'Quota' }, data },
  });

  it.each([
    [{ name: '/^range/i' }, true],
    [{ name: [/^Type/, 'rangeerror'] }, false],
    [{ code: /^E_\d+$/g }, true],
    [{ code: '/^VALIDATION/' }, true],
    [{ code: 'E_4' }, false],
    [{ headers: { 'x-kind': 'quota', 'retry-after': false } }, true],
    [{ headers: { 'x-kind': 'quot' } }, false],
    [{ headers: { 'x-kind': false } }, false],
    [{ body: { 'errors.reason': 'limit', count: 0, final: true, next: 'null' } }, true],
    [{ body: { 'errors.1.reason': '/^L/' } }, true],
    [{ body: { 'errors.0.reason': '/^L/' } }, false],
    [{ body: { count: 0, final: false } }, false],
    [{ body: { 'constructor.name': '/./' } }, false],
  ])('with %o matches: %s', async (match, matches) => {
    expect(await codeFor(match, new Error('Wrapped', { cause: thrown }))).toBe(
      matches ? 'MATCHED' : 'VALIDATION_ERROR',
    );
  });

  it('about a response matches no error without one, and no stream', async () => {
    expect(await codeFor({ headers: { 'retry-after': false } }, new Error('No'))).toBe('EXECUTION_ERROR');
    const streamed = { response: { status: 400, data: Readable.from([]) } };
    expect(await codeFor({ body: { _eventsCount: '/./' } }, streamed)).toBe('VALIDATION_ERROR');
  });

  it.each([
    [{ headers: {} }, 'headers: needs a value'],
    [{ headers: { 'retry after': true } }, 'is not the name of a header'],
    [{ headers: { age: 1, Age: 2 } }, 'is given twice'],
    [{ headers: { age: null } }, 'headers.age'],
    [{ headers: { age: 1, vary: undefined } }, 'headers.vary: is undefined'],
    [{ body: { 'errors[0]': 'a' } }, 'is not a path'],
    [{ body: { error: { code: 'a' } } }, 'body.error'],
    [{ body: { code: [] } }, 'needs a value'],
    [{ code: '/(/' }, 'is not a valid regular expression'],
  ])('with %j is refused', (match, message) => {
    expect(() => createResilience({ errors: [{ match, code: 'CONFLICT' }] })).toThrow(message);
  });
});
