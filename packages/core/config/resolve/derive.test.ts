import { expect, test } from 'vitest';
import { checkOverrides } from '../index.js';
import { load } from '../testing/helpers.js';

const loaded = load(
  `policies:
  bare: {}
  full:
    retry: { max_attempts: 9, idempotent: false, budget: {} }
    timeout: 2s
    circuit_breaker: { probe_timeout: 1s }
    map_errors: false
    errors: [{ match: { name: A }, code: CONFLICT }]`,
  { handlerNames: new Set(['known']) },
);
const derive = (base, rest) => loaded.derive({ base, origin: '@Retry on A.b', ...rest });

test('without changes it is its base', () => {
  expect(derive('full')).toStrictEqual(loaded.config.policies.get('full'));
});

test('overrides switch sections on and off, in any spelling, layer by layer', () => {
  expect(derive('bare', { overrides: { retry: {}, circuitBreaker: {}, timeout: '2s' } })).toMatchObject({
    name: 'bare',
    retry: { maxAttempts: 3 },
    circuitBreaker: { consecutiveFailures: 5 },
    timeout: { attemptMs: 2000 },
  });
  const layered = derive('full', {
    overrides: [{ retry: { max: 1, delay: 5 } }, { max_attempts: 4, circuitBreaker: false }],
  });
  expect(layered.retry).toMatchObject({ maxAttempts: 4, delayMs: 5 });
  expect(layered.circuitBreaker).toBeUndefined();
  expect(derive('full').retry.maxAttempts).toBe(9);
});

test('only keeps some sections, with the error rules and switches', () => {
  const policy = derive('full', { only: ['circuitBreaker'] });
  expect(policy).toMatchObject({ name: 'full', idempotent: false, mapErrors: false, errors: [{ code: 'CONFLICT' }] });
  expect(policy.circuitBreaker.probeTimeoutMs).toBe(1000);
  expect([policy.retry, policy.budget, policy.timeout.attemptMs]).toEqual([undefined, undefined, undefined]);
  expect(derive('full', { only: ['timeout'] }).timeout.attemptMs).toBe(2000);
});

test('a fallback in code needs no value, since a function may stand in', () => {
  expect(derive('bare', { overrides: { fallback: { on: [404] } } }).fallback.on.statuses).toEqual([404]);
});

test('problems name the place in the code', () => {
  expect(() => derive('ful')).toThrow(/^@Retry on A\.b has a problem:\n.*did you mean "full"/);
  expect(() => derive('bare', { overrides: { bulkhead: {} } })).toThrow('needs max_concurrent');
  expect(() => derive('bare', { overrides: { fallback: { handler: 'other' } } })).toThrow('not a known handler');
  expect(() => derive('bare', { overrides: { extends: 'full' } })).toThrow('name the policy instead');
});

test('overrides are checked without a base only for what no base could mend', () => {
  expect(() => checkOverrides({ retry: { maxAtempts: 2 } }, 'here')).toThrow('did you mean "max_attempts"');
  expect(() => checkOverrides({ bulkhead: {}, retry: { maxAttempts: 'unlimited' } }, 'here')).not.toThrow();
});
