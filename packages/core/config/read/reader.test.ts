import { expect, test } from 'vitest';
import { resolveConfig } from '../index.js';
import { load, policyOf, problemsOf } from '../testing/helpers.js';

const merged = (anchors, keys) => load(`${anchors}\npolicies: { p: { ${keys} } }`).config.policies.get('p');

test.each([
  ['x-a: &a { max_attempts: 7, retry: { delay: 5s } }', '<<: *a', 7, 5000],
  ['x-a: &a { retry: { delay: 5s } }', '<<: *a, max_attempts: 7', 7, 5000],
  ['x-a: &a { retry: { delay: 5s } }', '<<: *a, retry_policy: { max: 1 }', 2, 1000],
  ['x-a: &a { max: 1 }\nx-b: &b { max_attempts: 7, delay: 5s }', '<<: [*a, *b]', 2, 5000],
  ['x-a: &a { max: 1 }\nx-b: &b { <<: *a, max_attempts: 7 }', '<<: *b', 7, 1000],
])('with %j, %j loses no setting', (anchors, keys, maxAttempts, delayMs) => {
  expect(merged(anchors, keys).retry).toMatchObject({ maxAttempts, delayMs });
});

test('spellings that disagree are an error in a merged mapping too', () => {
  expect(() => merged('x-a: &a { max: 1, max_attempts: 7 }', '<<: *a')).toThrow('disagrees');
});

test.each([
  ['bulkhead: true', 'needs max_concurrent'],
  ['rate_limit: true', 'needs limit'],
  ['hedge: true', 'needs delay'],
  ['fallback: true', 'needs value, handler or last_good'],
  ['retry_on: true', 'is not an error code'],
  ['errors: { match: { name: , status: 500 }, code: CONFLICT }', 'has no value'],
  ['errors: { match: { message: "${UNSET:-}", status: 500 }, code: CONFLICT }', 'has no value'],
  ['errors: { match: { name: A }, code: transient }', '"category: transient"'],
  ['retry: { timeout_ms: 5 }', 'belongs under policies.NAME'],
])('%s is refused', (keys, message) => {
  expect(problemsOf(() => policyOf(keys))).toMatchObject([{ message: expect.stringContaining(message) }]);
});

test('true switches on a section that its base has switched off', () => {
  const yaml =
    'policies: { base: { bulkhead: { max_concurrent: 2, enabled: false } }, p: { extends: base, bulkhead: true } }';
  expect(load(yaml).config.policies.get('p').bulkhead).toMatchObject({ maxConcurrent: 2 });
});

test('a list that variables leave with nothing counts as not written', () => {
  expect(policyOf('retry: { retry_on: ["${UNSET:-}"] }').retry.retryOn).toBeUndefined();
});

test('to write the default multiplier changes nothing', () => {
  expect(policyOf('timeout: { on_timeout: extend_timeout, multiplier: 1 }')).toEqual(
    policyOf('on_timeout: extend_timeout'),
  );
});

test('a URL that stands as a key is named without its query', () => {
  expect(JSON.stringify(problemsOf(() => load('store: { postgres://host?password=hunter2 }')))).not.toContain(
    'hunter2',
  );
});

test('in code, a condition that is undefined does not widen its rule', () => {
  const config = { errors: [{ match: { class: undefined, status: 500 }, code: 'CONFLICT' }] };
  expect(problemsOf(() => resolveConfig(config))).toEqual([{ path: 'errors[0].match.class', message: 'is undefined' }]);
});
