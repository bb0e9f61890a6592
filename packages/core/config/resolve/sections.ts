import { placeOf } from '../read/places.js';
import type * as resolved from '../resolved.js';
import type { WrittenPolicy } from '../schema/policy.js';
import { snakeCase } from '../suggest.js';
import type { Resolver } from './resolver.js';

// Each section's defaults, and the checks that need more than one of its keys.

type Written<Name extends keyof WrittenPolicy> = Extract<WrittenPolicy[Name], object>;

const SECOND = 1000;
const MINUTE = 60 * SECOND;

/** The section, unless it is absent or switched off. */
export function ifOn<S extends { enabled?: boolean }>(section: S | false | undefined): S | undefined {
  return section && section.enabled !== false ? section : undefined;
}

const unlessOff = <Value>(value: Value | false | undefined): Value | undefined => (value === false ? undefined : value);

/** A value that was refused is still a key, so that one slip is not reported twice. */
function need<S extends object>(section: S, key: keyof S & string, { problems }: Resolver): void {
  if (!(key in section)) problems.add(placeOf(section), `needs ${snakeCase(key)}`);
}

export function resolveRetry(retry: Written<'retry'>, resolver: Resolver): resolved.RetrySettings {
  const delayMs = retry.delay ?? SECOND;
  const refused = [retry.doNotRetryOn, retry.nonRetryableStatusCodes].filter((list) => Array.isArray(list));
  return {
    maxAttempts: retry.maxAttempts ?? 3,
    backoff: retry.backoff ?? 'exponential',
    delayMs,
    // A cap that nobody wrote must not cut short a delay that somebody did.
    maxDelayMs: retry.maxDelay ?? Math.max(30 * SECOND, delayMs),
    multiplier: retry.multiplier ?? 2,
    jitter: retry.jitter ?? 0,
    retryOn: retry.retryOn ? resolver.matcher(retry.retryOn) : undefined,
    doNotRetryOn: refused.length > 0 ? resolver.matcher(...refused) : undefined,
    check: resolver.handler(retry, 'check'),
  };
}

export function resolveBudget(written: WrittenPolicy): resolved.BudgetSettings | undefined {
  const budget = written.retry ? ifOn(written.retry.budget) : undefined;
  if (!budget || !(ifOn(written.retry) || ifOn(written.hedge))) return undefined;
  return { ratio: budget.ratio ?? 0.2, minPerSecond: budget.minPerSecond ?? 10 };
}

export function resolveTimeout(written: WrittenPolicy['timeout']): resolved.TimeoutSettings {
  const timeout = ifOn(written ?? {}) ?? ({ attempt: false } as Written<'timeout'>);
  const longer = timeout.onTimeout?.retryWithLongerTimeout;
  return {
    attemptMs: unlessOff(timeout.attempt ?? 5 * MINUTE),
    totalMs: unlessOff(timeout.total),
    multiplier: longer === false ? 1 : (timeout.multiplier ?? (longer ? 1.5 : 1)),
    onTimeout: timeout.onTimeout?.action ?? 'retry',
    // To write the default multiplier must not switch the extension off.
    extendBy: timeout.multiplier !== undefined && timeout.multiplier > 1 ? timeout.multiplier : 2,
    heartbeatMs: unlessOff(timeout.heartbeat),
  };
}

export function resolveBreaker(
  breaker: Written<'circuitBreaker'>,
  probeTimeout: WrittenPolicy['probeTimeout'],
  resolver: Resolver,
): resolved.CircuitBreakerSettings {
  if ('slowCallRate' in breaker) need(breaker, 'slowCall', resolver);
  for (const key of ['failureRate', 'slowCallRate'] as const) {
    if (breaker[key] === 0)
      resolver.problems.add(placeOf(breaker, key), 'would open a healthy breaker; it must be over 0%');
  }
  const failureRate = unlessOff(breaker.failureRate);
  const slowCall = breaker.slowCall ? { thresholdMs: breaker.slowCall, rate: breaker.slowCallRate ?? 0.5 } : undefined;
  return {
    consecutiveFailures: unlessOff(breaker.consecutiveFailures ?? (failureRate || slowCall ? false : 5)),
    failureRate,
    slowCall,
    minCalls: breaker.minCalls ?? 20,
    window: breaker.window ?? { ms: MINUTE },
    cooldownMs: breaker.cooldown ?? 30 * SECOND,
    probeTimeoutMs: unlessOff(probeTimeout),
    scope: breaker.scope ?? 'target',
    shared: breaker.shared ?? false,
  };
}

export function resolveFallback(fallback: Written<'fallback'>, resolver: Resolver): resolved.FallbackSettings {
  if ('value' in fallback && 'handler' in fallback) {
    resolver.problems.add(placeOf(fallback, 'handler'), 'a fallback takes value or handler, not both');
  }
  return {
    value: fallback.value,
    handler: resolver.handler(fallback, 'handler'),
    on: fallback.on ? resolver.matcher(fallback.on) : undefined,
    status: fallback.status,
    lastGoodMs: unlessOff(fallback.lastGood),
    scope: resolver.handler(fallback, 'scope'),
  };
}

export function resolveBulkhead(bulkhead: Written<'bulkhead'>, resolver: Resolver): resolved.BulkheadSettings {
  need(bulkhead, 'maxConcurrent', resolver);
  return {
    maxConcurrent: bulkhead.maxConcurrent as number,
    maxQueue: bulkhead.maxQueue ?? 0,
    queueTimeoutMs: unlessOff(bulkhead.queueTimeout),
    scope: bulkhead.scope ?? 'target',
  };
}

export function resolveRateLimit(rateLimit: Written<'rateLimit'>, resolver: Resolver): resolved.RateLimitSettings {
  need(rateLimit, 'limit', resolver);
  return {
    limit: rateLimit.limit as number,
    perMs: rateLimit.per ?? SECOND,
    maxWaitMs: rateLimit.maxWait,
    key: resolver.handler(rateLimit, 'key'),
    scope: rateLimit.scope ?? 'target',
  };
}

export function resolveHedge(hedge: Written<'hedge'>, resolver: Resolver): resolved.HedgeSettings {
  need(hedge, 'delay', resolver);
  return { delayMs: hedge.delay as number, maxAttempts: hedge.maxAttempts ?? 2 };
}

export function resolveIdempotency(written: Written<'idempotency'>, resolver: Resolver): resolved.IdempotencySettings {
  return {
    ttlMs: written.ttl ?? 24 * 60 * MINUTE,
    leaseMs: written.lease ?? 30 * SECOND,
    required: written.required ?? false,
    scope: resolver.handler(written, 'scope'),
    sendKey: written.sendKey ?? false,
  };
}

export function resolveChaos(chaos: Written<'chaos'>, resolver: Resolver): resolved.ChaosSettings {
  if ('latencyRate' in chaos) need(chaos, 'latency', resolver);
  if (chaos.code !== undefined) resolver.checkCode(chaos.code, placeOf(chaos, 'code'));
  return {
    errorRate: chaos.errorRate ?? 0,
    code: chaos.code ?? 'SERVICE_UNAVAILABLE',
    latencyMs: chaos.latency ?? 0,
    latencyRate: chaos.latencyRate ?? (chaos.latency ? 1 : 0),
  };
}
