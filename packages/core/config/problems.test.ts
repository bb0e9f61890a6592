import { expect, test } from 'vitest';
import { resolveConfig } from './index.js';
import { load, policyOf, problemsOf } from './testing/helpers.js';

const messagesOf = (action) => problemsOf(action).map(({ message }) => message);

test('one error lists every problem in the order of the file, with its place', () => {
  const yaml = `policies:
  api:
    retry:
      max_attemps: 3
      delay: 500
routes:
  GET /a: apj
`;
  expect(() => load(yaml)).toThrow(`test.yaml has 3 problems:
  test.yaml:4:7: policies.api.retry.max_attemps: unknown key; did you mean "max_attempts"?
  test.yaml:5:7: policies.api.retry.delay: 500 has no unit; add one, as in 500ms or 5s, or end the key in _ms or _seconds
  test.yaml:7:3: routes["GET /a"]: "apj" is not a known policy; did you mean "api"?`);
  expect(problemsOf(() => load(yaml))[0]).toStrictEqual({
    file: 'test.yaml',
    line: 4,
    column: 7,
    path: 'policies.api.retry.max_attemps',
    message: 'unknown key; did you mean "max_attempts"?',
  });
});

test.each([
  ['cooldown: 3s', 'misplaced key; it belongs under circuit_breaker'],
  ['routes: {}', 'it belongs at the top level'],
  ['retry: { retries: 3 }', 'did you mean "max_retries"'],
  ['retry: { zzz: 3 }', 'the keys here are enabled, max_attempts'],
  ['retry: { delay:1s }', 'put a plain space after the colon'],
  ['constructor: 1', 'unknown key'],
  ['__proto__: {}', 'unknown key'],
  ['retry: 3', '3 is not a mapping'],
  ['retry: { delay: }', 'has no value'],
  ['retry: { delay: "5" }', 'has no unit'],
  ['retry: { delay: -1s }', 'is negative'],
  ['retry: { delay_ms: -1 }', 'is negative'],
  ['retry: { delay: [1s] }', 'a list is not a duration'],
  ['retry: { max_attempts: 0 }', 'would never run the call'],
  ['retry: { max_attempts: 2.5 }', 'is not a whole number'],
  ['retry: { max_attempts: .inf }', 'is not a whole number'],
  ['retry: { max: -1 }', 'is not a whole number of 0 or more'],
  ['retry: { max_attempts: unlimited }', 'a timeout.total'],
  ['retry: { multiplier: 0.5 }', 'is not a number of 1 or more'],
  ['retry: { backoff: lineer }', 'did you mean "linear"'],
  ['retry: { jitter: 1 }', 'is ambiguous; write 100% or 1%'],
  ['retry: { jitter: 101% }', 'more than 100%'],
  ['retry: { jitter: true }', 'is not a rate'],
  ['retry: { max: 3, max_attempts: 3 }', 'disagrees with policies.p.retry.max on line 1'],
  ['retry: false, max_attempts: 3', 'disagrees with policies.p.retry'],
  ['timeout: 1s, timeout_ms: 2000', 'disagrees with policies.p.timeout'],
  ['idempotent: true, retry: { idempotent: false }', 'disagrees with policies.p.idempotent'],
  ['retry_on: [TIMEOUT_EROR]', 'did you mean "TIMEOUT_ERROR"'],
  ['retry_on: [transiant]', 'did you mean "transient"'],
  ['retry_on: [ECONNRESET]', 'did you mean "CONNECTION_LOST"'],
  ['retry_on: [600]', 'is not an error code, a category or an HTTP status'],
  ['timeout: 0', 'must be more than 0'],
  ['timeout: 25d', 'longer than a Node timer can hold'],
  ['circuit_breaker: { window: 100 }', 'like 60s or 100 calls'],
  ['circuit_breaker: { failure_rate: 0 }', 'must be over 0%'],
  ['circuit_breaker: { slow_call_rate: 50% }', 'needs slow_call'],
  ['bulkhead: { max_queue: 1 }', 'needs max_concurrent'],
  ['bulkhead: { max_concurrent: many }', 'is not a whole number'],
  ['rate_limit: { per: 1s }', 'needs limit'],
  ['fallback: { status: 200 }', 'needs value, handler or last_good'],
  ['fallback: { value: 1, handler: h }', 'not both'],
  ['fallback: { value: }', 'write null'],
  ['fallback: { value: .nan }', 'is not JSON'],
  ['errors: [{ code: CONFLICT }]', 'needs match'],
  ['errors: [{ match: {}, code: CONFLICT }]', 'needs name, code, status or message'],
  ['errors: [{ match: { status: [] }, code: CONFLICT }]', 'needs a value'],
  ['errors: [{ match: { name: A } }]', 'needs code, category'],
  ['errors: [{ match: { name: A }, code: CONFLCT }]', 'did you mean "CONFLICT"'],
  ['errors: [{ match: { message: /(/ }, code: CONFLICT }]', 'not a valid regular expression'],
  ['extends: defualt', 'did you mean "default"'],
  ['extends: p', 'cycle: p -> p'],
  ['timeout: 1s, timeout: 1s', 'duplicate key'],
  ['timeout: "${LIMIT}"', 'needs the environment variable LIMIT'],
  ['timeout: ${LIMIT}', 'a variable needs quotes'],
  ['timeout: *limit', 'no anchor "limit"'],
  ['timeout: !secret limit', 'the tag "!secret" is not supported'],
])('%s: %s', (keys, message) => {
  expect(messagesOf(() => policyOf(keys))).toEqual([expect.stringContaining(message)]);
});

test.each([
  ['version: 2', 'it reads 1'],
  ['watch: true', 'an option of loadResilience()'],
  ['retry: {}', 'it belongs under policies.NAME'],
  ['just words', 'is not a mapping'],
  ['policies: [a]', 'a list is not a mapping'],
  ['version: 1\n---\nversion: 1', 'a second YAML document'],
  ['policies:\n\ta: {}', 'spaces, not tabs'],
  ['```yaml\nversion: 1\n```', 'Markdown fence'],
  ['// note\n{\n "version": 1\n}', 'a comment begins with #'],
  ['version:\u00a01\npolicies:\n  a: {}', 'no-break'],
  ['x-a: &a [*a]', 'contains itself'],
  ['upstreams:\n  *.a.com : default', 'begins with * needs quotes'],
  ['policies: { a: { extends: b }, b: { extends: c }, c: { extends: b } }', 'cycle: b -> c -> b'],
  ['x-a: &a { delay: 5 }\npolicies: { a: { retry: *a }, b: { retry: *a }, c: { extends: a } }', 'has no unit'],
])('%j: %s', (yaml, message) => {
  expect(messagesOf(() => load(yaml))).toEqual([expect.stringContaining(message)]);
});

test('a code that is nearly a built-in one is allowed once a rule gives it with a category', () => {
  const policy = policyOf('retry_on: CONFLICTS, errors: { match: { name: A }, code: CONFLICTS, category: transient }');
  expect(policy.retry.retryOn.codes).toEqual(['CONFLICTS']);
});

test('handler names are checked only when the handlers are known', () => {
  const keys = `check: a, fallback: { handler: cahced, scope: b }, rate_limit: { limit: 1, key: c }, idempotency: { scope: d }`;
  expect(policyOf(keys).fallback.handler).toBe('cahced');
  const messages = messagesOf(() => policyOf(keys, { handlerNames: new Set(['cached']) }));
  expect(messages).toHaveLength(5);
  expect(messages[1]).toContain('did you mean "cached"');
});

test('what is not JSON, or contains itself, is refused in code', () => {
  const loop = {};
  loop.self = loop;
  const withValue = (value) => () => resolveConfig({ policies: { p: { fallback: { value } } } });
  expect(problemsOf(withValue({ at: new Date() }))).toMatchObject([{ path: 'policies.p.fallback.value.at' }]);
  expect(messagesOf(withValue(loop))).toEqual(['this object contains itself']);
});

test.each([
  'store: { redis: "http://user:hunter2@host" }',
  'store: { postgres: "${SECRET}" }',
  'store: "redis://:hunter2@host"',
  'store: { redis://:hunter2@host }',
  'redis://:hunter2@host',
  'store: { redis: "a" redis://:hunter2@host }',
  'upstreams: { "https://user:hunter2@host": default }',
  'upstreams: { "${SECRET}:x": default }',
  'upstreams: { "${SECRET} host": default }',
  'routes: { /a: "${SECRET}" }',
  'policies: { p: { timeout: "${SECRET}", backoff: "${SECRET}", retry_on: "${SECRET}!, 500" } }',
])('no secret reaches the error of %s', (yaml) => {
  expect(JSON.stringify(problemsOf(() => load(yaml, { env: { SECRET: 'hunter2' } })))).not.toContain('hunter2');
});

test("a variable in a binding's key is not blamed for its policy", () => {
  const action = () => load('upstreams: { "${HOST}": nope }', { env: { HOST: 'a.test' } });
  expect(messagesOf(action)).toEqual(['"nope" is not a known policy']);
});
