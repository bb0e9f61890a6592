import assert from 'node:assert';
import fc from 'fast-check';
import createHttpError from 'http-errors';
import { describe, expect, it } from 'vitest';
import { httpFailure } from '../../../test/support/scenario.js';
import { createResilience, isOpcodeError, OpcodeError, toOpcodeError } from '../public.js';
import { redact, shortStack } from './redact.js';
import { parseRetryAfter } from './retry-after.js';

const coded = (code, message = code, extra = {}) => Object.assign(new Error(message), { code }, extra);
const caught = (work) => {
  try {
    work();
  } catch (thrown) {
    return thrown;
  }
};

it('has exactly the stated JSON', () => {
  expect(JSON.stringify(new OpcodeError('CONFLICT', 'm'))).toBe('{"code":"CONFLICT","message":"m"}');
  const error = new OpcodeError('MINE', 'm', { details: { a: 1 }, stepId: 's', cause: new Error('secret') });
  expect(JSON.parse(JSON.stringify(error))).toEqual({ code: 'MINE', message: 'm', details: { a: 1 }, step_id: 's' });
  expect(error.stack).toContain('mapping.test');
});

it('tells a subclass from its base', () => {
  class Mine extends OpcodeError {}
  expect([new Mine('X', '') instanceof OpcodeError, new OpcodeError('X', '') instanceof Mine]).toEqual([true, false]);
});

describe('mapping', () => {
  it.each(
    Object.entries({
      VALIDATION_ERROR: [400, 422],
      AUTHENTICATION_FAILED: [401],
      PERMISSION_DENIED: [403],
      NOT_FOUND: [404, 410],
      TIMEOUT_ERROR: [408, 504],
      CONFLICT: [409],
      RATE_LIMITED: [429],
      SERVICE_UNAVAILABLE: [503],
      HTTP_CLIENT_ERROR: [405, 418],
      HTTP_SERVER_ERROR: [500, 502],
    }),
  )('%s is for %j', (code, statuses) => {
    for (const status of statuses) {
      const gateway = code === 'TIMEOUT_ERROR' ? 504 : 502;
      expect(toOpcodeError(httpFailure(status))).toMatchObject({
        code,
        statusCode: gateway,
        details: { status_code: status },
      });
      expect(toOpcodeError(createHttpError(status))).toMatchObject({ code, statusCode: status });
    }
  });

  it.each([
    [new TypeError('fetch failed', { cause: coded('ECONNREFUSED') }), 'NETWORK_ERROR'],
    [new TypeError('terminated', { cause: coded('UND_ERR_SOCKET') }), 'PARTIAL_RESPONSE'],
    [coded('ERR_NETWORK', 'Network Error', { cause: coded('ENOTFOUND') }), 'NETWORK_ERROR'],
    [coded('ECONNRESET', 'socket hang up'), 'CONNECTION_LOST'],
    [coded('ECONNABORTED', 'timeout of 5ms exceeded', { isAxiosError: true }), 'TIMEOUT_ERROR'],
    [coded('CERT_HAS_EXPIRED'), 'SECURITY_ERROR'],
    [coded('ERR_TLS_CERT_ALTNAME_INVALID'), 'SECURITY_ERROR'],
    [caught(() => new URL('no url')), 'NON_RETRYABLE'],
    [caught(() => new Request('http://user:secret@127.0.0.1/')), 'NON_RETRYABLE'],
    [caught(() => new Request('http://127.0.0.1/', { body: 'x' })), 'NON_RETRYABLE'],
    [caught(() => new Headers({ name: 'a\nb' })), 'NON_RETRYABLE'],
    [
      coded('ERR_CANCELED', 'canceled', { config: { signal: { reason: new DOMException('', 'TimeoutError') } } }),
      'TIMEOUT_ERROR',
    ],
    [caught(() => assert.equal(1, 2)), 'ASSERTION_FAILED'],
    [Object.assign(new Error('bad'), { name: 'ZodError' }), 'VALIDATION_ERROR'],
    [AbortSignal.abort().reason, 'CANCELLED'],
    [coded('ABORT_ERR', 'aborted', { cause: new DOMException('late', 'TimeoutError') }), 'TIMEOUT_ERROR'],
    [new AggregateError([coded('ECONNREFUSED'), coded('ECONNRESET')]), 'CONNECTION_LOST'],
    [new AggregateError([httpFailure(404), new Error('other')]), 'EXECUTION_ERROR'],
    [new Error('outer', { cause: new OpcodeError('PATH_DENIED', 'inner') }), 'PATH_DENIED'],
  ])('%s is %s', (thrown, code) => {
    const error = toOpcodeError(thrown);
    expect(error.code).toBe(code);
    expect(error.cause).toBe(thrown);
  });

  it('survives circular causes, throwing getters and any other value', () => {
    const circular = new Error('loop');
    circular.cause = circular;
    const revoked = Proxy.revocable({}, {});
    revoked.revoke();
    for (const thrown of [circular, revoked.proxy, Symbol('s'), Object.create(null), 5n]) {
      expect(toOpcodeError(thrown).code).toBe('EXECUTION_ERROR');
    }
    fc.assert(
      fc.property(fc.anything(), (thrown) => isOpcodeError(toOpcodeError(thrown))),
      { seed: 1 },
    );
  });
});

describe('rules', () => {
  class DatabaseError extends Error {}
  class UniqueConstraintError extends DatabaseError {}
  const errors = [
    { match: { name: 'DatabaseError' }, code: 'CONFLICT' },
    { match: { status: 402, message: 'funds' }, code: 'DECLINED', http_status: 402, recovery_suggestions: ['Pay'] },
    { match: { code: 'ECONNRESET' }, category: 'permanent' },
  ];
  const own = [{ match: { name: 'UniqueConstraintError' }, code: 'DUPLICATE', category: 'permanent' }];
  const resilience = createResilience({ errors, policies: { plain: {}, own: { errors: own } } }, { logger: false });
  const through = (policy, thrown) =>
    resilience
      .policy(policy)
      .execute(() => Promise.reject(thrown))
      .catch((error) => error);

  it('match a class or its base, also down the cause chain', async () => {
    const thrown = new Error('wrapped', { cause: new UniqueConstraintError() });
    expect(await through('plain', thrown)).toMatchObject({ code: 'CONFLICT', statusCode: 409, cause: thrown });
  });

  it("put a policy's own first, and an outer policy leaves the result alone", async () => {
    const inner = await through('own', new UniqueConstraintError());
    expect(await through('plain', inner)).toMatchObject({ code: 'DUPLICATE', retryable: false });
  });

  it('need every condition', async () => {
    const declined = Object.assign(httpFailure(402), { message: 'No FUNDS' });
    expect(await through('plain', declined)).toMatchObject({
      code: 'DECLINED',
      category: 'permanent',
      statusCode: 402,
      recoverySuggestions: ['Pay'],
    });
    expect((await through('plain', httpFailure(402))).code).toBe('HTTP_CLIENT_ERROR');
  });

  it('match the status that an error came with, not the one to answer with', async () => {
    const mapped = toOpcodeError(Object.assign(httpFailure(402), { message: 'funds' }));
    const bare = new OpcodeError('HTTP_CLIENT_ERROR', 'funds', { details: mapped.details, statusCode: 502 });
    expect((await through('plain', bare)).code).toBe('DECLINED');
  });

  it('may change the category alone', async () => {
    expect(await through('plain', coded('ECONNRESET'))).toMatchObject({
      code: 'CONNECTION_LOST',
      category: 'permanent',
    });
  });
});

describe('redaction', () => {
  it.each([
    ['GET https://user:p@ss@host/a?token=1&b=2 failed', 'GET https://host/a failed'],
    ['at /search?q=secret: 500', 'at /search 500'],
    ['sent Bearer abc.DEF.123456', 'sent Bearer [redacted]'],
    ['authorization: bearer abcdefghijkl', 'authorization: [redacted]'],
    ['api.example.com?key=abc failed', 'api.example.com failed'],
    ['postgres://u:p/ss@h/db and redis://:p#ss@h', 'postgres://h/db and redis://h'],
    ['http://h:80/users/a@b.c', 'http://h:80/users/a@b.c'],
    ['append: "Token a\nb" is an invalid header value.', 'append: [redacted] is an invalid header value.'],
    ['host=db password=hunter2', 'host=db password=[redacted]'],
    ['Basic authentication failed. Why?', 'Basic authentication failed. Why?'],
  ])('%s', (text, expected) => expect(redact(text)).toBe(expected));

  it('drops a body that JSON.parse quotes, and a URL that the cut would split', () => {
    expect(toOpcodeError(caught(() => JSON.parse('card 4242 4242 4242'))).message).not.toContain('4242');
    expect(redact(`${'x'.repeat(980)} redis://user:secret-password@host`)).not.toContain('secret');
  });

  it('cuts a stack to 50 lines and 10 KB', () => {
    const withStack = (line, count) =>
      shortStack(Object.assign(new Error(), { stack: Array(count).fill(line).join('\n') }));
    expect(withStack('at a', 50).truncated).toBe(false);
    expect(withStack('at a', 51)).toEqual({ stack: Array(50).fill('at a').join('\n'), truncated: true });
    expect(Buffer.byteLength(withStack('é'.repeat(500), 40).stack)).toBeLessThanOrEqual(10_000);
  });
});

describe('Retry-After', () => {
  const now = Date.UTC(2026, 10, 6, 8, 49, 0);

  it.each([
    ['120', 120_000],
    [' 0 ', 0],
    ['Fri, 06 Nov 2026 08:49:37 GMT', 37_000],
    ['Friday, 06-Nov-26 08:49:37 GMT', 37_000],
    ['Fri Nov  6 08:49:37 2026', 37_000],
    ['Sunday, 06-Nov-94 08:49:37 GMT', 0],
    ['9'.repeat(400), Number.MAX_SAFE_INTEGER],
    ['-5', undefined],
    ['soon 1', undefined],
    ['Fri, 06 Nov 2026 25:00:00 GMT', undefined],
    ['', undefined],
  ])('%s', (value, expected) => expect(parseRetryAfter(value, now)).toBe(expected));

  it('gives a wait or nothing for any text, and reads back any date', () => {
    const pieces = fc.constantFrom('Fri', ',', ' ', '06', 'Nov', '-', '2026', '08:49:37', 'GMT', '.', '9'.repeat(5000));
    const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: pieces }));
    fc.assert(
      fc.property(
        text,
        (value) => Number.isSafeInteger(parseRetryAfter(value, now) ?? 0) && !(parseRetryAfter(value, now) < 0),
      ),
      { seed: 2, numRuns: 1000 },
    );
    fc.assert(
      fc.property(
        fc.nat(10 ** 9),
        (seconds) => parseRetryAfter(new Date(now + seconds * 1000).toUTCString(), now) === seconds * 1000,
      ),
      { seed: 3 },
    );
  });
});
