import type { PolicyConfig, ResilienceConfig } from './input.js';

// Checked by `npm run typecheck`: the input types take every spelling, and nothing else.

export const accepted: ResilienceConfig = {
  version: 1,
  policies: {
    camel: { extends: 'default', retry: { maxAttempts: 'unlimited', jitter: 0.2 }, timeout: { total: '1m' } },
    snake: { retry_policy: { max_retries: 2, initial_delay_ms: 5 }, circuit_breaker: true, timeout_ms: 5 },
    short: { timeout: 2000, bulkhead: 5, hedge: '1s', retry: false, retryOn: ['5xx', 429, 'transient'] },
    other: { fallback: { value: { any: ['thing'] } }, timeout: { attempt: false, onTimeout: 'fail', totalSeconds: 5 } },
  },
  errors: [{ match: { class: RangeError, message: /x/, status: '4xx' }, code: 'MINE', httpStatus: 400 }],
  routes: { 'GET /a': 'camel' },
  alerts: { p99_latency: '1s', errorRateIncrease: false },
};

// @ts-expect-error: a misspelled key
export const misspelled: PolicyConfig = { retry: { maxAtempts: 3 } };
// @ts-expect-error: a word that is not a backoff
export const unknownWord: PolicyConfig = { retry: { backoff: 'quadratic' } };
// @ts-expect-error: a key of another section
export const misplaced: PolicyConfig = { circuitBreaker: { delay: '1s' } };
// @ts-expect-error: a misspelled key, deep down
export const nested: ResilienceConfig = { policies: { a: { timeout: { totl: '1s' } } } };
