import type { document } from './schema/document.js';
import type { policy } from './schema/policy.js';
import type { retry } from './schema/retry.js';
import type * as sections from './schema/sections.js';
import type { InputOf, Setting } from './schema/shapes.js';

// What users write in code. Keys are as in the file, in camelCase or snake_case; a number for a duration is milliseconds.

type Keys<Section extends Setting> = Extract<InputOf<Section>, object>;

/**
 * A whole config.
 *
 * @example
 * const config: ResilienceConfig = { policies: { api: { timeout: '2s' } }, upstreams: { 'api.example.com': 'api' } };
 */
export interface ResilienceConfig extends Keys<typeof document> {}

/**
 * @example
 * const policy: PolicyConfig = { extends: 'default', timeout: '2s', circuitBreaker: { cooldown: '10s' } };
 */
export interface PolicyConfig extends Keys<typeof policy> {}

/**
 * @example
 * const retry: RetryConfig = { maxAttempts: 5, delay: '100ms', jitter: 'full', retryOn: ['5xx', 'TIMEOUT_ERROR'] };
 */
export interface RetryConfig extends Keys<typeof retry> {}

/**
 * @example
 * const timeout: TimeoutConfig = { attempt: '2s', total: '10s' };
 */
export interface TimeoutConfig extends Keys<typeof sections.timeout> {}

/**
 * @example
 * const breaker: CircuitBreakerConfig = { failureRate: '50%', window: '100 calls', cooldown: '30s' };
 */
export interface CircuitBreakerConfig extends Keys<typeof sections.circuitBreaker> {}

/**
 * @example
 * const fallback: FallbackConfig = { lastGood: '10m', value: { inStock: false } };
 */
export interface FallbackConfig extends Keys<typeof sections.fallback> {}

/**
 * @example
 * const bulkhead: BulkheadConfig = { maxConcurrent: 10, maxQueue: 50, queueTimeout: '1s' };
 */
export interface BulkheadConfig extends Keys<typeof sections.bulkhead> {}

/**
 * @example
 * const rateLimit: RateLimitConfig = { limit: 100, per: '1m', maxWait: '5s' };
 */
export interface RateLimitConfig extends Keys<typeof sections.rateLimit> {}

/**
 * @example
 * const idempotency: IdempotencyConfig = { ttl: '24h', required: true, scope: 'accountOf' };
 */
export interface IdempotencyConfig extends Keys<typeof sections.idempotency> {}
