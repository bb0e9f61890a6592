export { Bulkhead, CircuitBreaker, Fallback, Idempotent, RateLimit, Resilient, Retry, Timeout } from './decorators.js';
export type { DecoratorOptions, FallbackFunction, ResilienceDecorator } from './types.js';
