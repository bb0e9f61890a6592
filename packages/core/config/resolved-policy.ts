import type { ErrorMatcher } from '../errors/matcher.js';
import type { ErrorRule } from '../errors/rules.js';

export type Backoff = 'none' | 'constant' | 'linear' | 'exponential';
/** A number adds from 0 to that share of the wait; 0 is no jitter. */
export type Jitter = number | 'full' | 'equal' | 'decorrelated';
/** Whether state is kept for each target, or once for the whole policy. */
export type StateScope = 'target' | 'policy';

export interface RetrySettings {
  readonly maxAttempts: number | 'unlimited';
  readonly backoff: Backoff;
  readonly delayMs: number;
  readonly maxDelayMs: number;
  readonly multiplier: number;
  readonly jitter: Jitter;
  /** When present, only these errors are retried. */
  readonly retryOn?: ErrorMatcher;
  readonly doNotRetryOn?: ErrorMatcher;
  /** A handler's name. */
  readonly check?: string;
}

export interface BudgetSettings {
  readonly ratio: number;
  readonly minPerSecond: number;
}

export interface TimeoutSettings {
  /** Five minutes unless the policy says otherwise; absent only with `timeout: false` or `attempt: false`. */
  readonly attemptMs?: number;
  readonly totalMs?: number;
  /** Attempt n may take `attemptMs * multiplier ** (n - 1)`. */
  readonly multiplier: number;
  readonly onTimeout: 'retry' | 'fail' | 'extend_timeout';
  /** What `extend_timeout` multiplies the running attempt's limit by. */
  readonly extendBy: number;
  readonly heartbeatMs?: number;
}

export interface CircuitBreakerSettings {
  /** Five when no trip rule is written; absent when only other rules are. */
  readonly consecutiveFailures?: number;
  readonly failureRate?: number;
  readonly slowCall?: { readonly thresholdMs: number; readonly rate: number };
  readonly minCalls: number;
  readonly window: { readonly ms: number } | { readonly calls: number };
  readonly cooldownMs: number;
  readonly probeTimeoutMs?: number;
  readonly scope: StateScope;
  readonly shared: boolean;
}

export interface FallbackSettings {
  /** Boxed, since `null` and `false` are fine values to fall back on. */
  readonly value?: { readonly json: unknown };
  /** A handler's name. */
  readonly handler?: string;
  readonly on?: ErrorMatcher;
  /** The HTTP status that a fallback answers with. */
  readonly status?: number;
  readonly lastGoodMs?: number;
  /** The name of a handler that identifies the caller, for `last_good`. */
  readonly scope?: string;
}

export interface BulkheadSettings {
  readonly maxConcurrent: number;
  readonly maxQueue: number;
  readonly queueTimeoutMs?: number;
  readonly scope: StateScope;
}

export interface RateLimitSettings {
  readonly limit: number;
  readonly perMs: number;
  /** Absent: inbound requests never wait, and other calls wait up to `perMs`. */
  readonly maxWaitMs?: number;
  /** A handler's name. */
  readonly key?: string;
  readonly scope: StateScope;
}

export interface HedgeSettings {
  readonly delayMs: number;
  readonly maxAttempts: number;
}

export interface IdempotencySettings {
  readonly ttlMs: number;
  readonly leaseMs: number;
  readonly required: boolean;
  /** The name of a handler that identifies the caller. */
  readonly scope?: string;
  readonly sendKey: boolean;
}

export interface ChaosSettings {
  readonly errorRate: number;
  readonly code: string;
  readonly latencyMs: number;
  readonly latencyRate: number;
}

export interface ResolvedPolicy {
  readonly name: string;
  readonly retry?: RetrySettings;
  /** Written as `retry.budget`; it binds hedges too. */
  readonly budget?: BudgetSettings;
  /** Written as `retry.idempotent`; it also decides on fallbacks and hedges. */
  readonly idempotent?: boolean;
  readonly timeout: TimeoutSettings;
  readonly circuitBreaker?: CircuitBreakerSettings;
  readonly fallback?: FallbackSettings;
  readonly bulkhead?: BulkheadSettings;
  readonly rateLimit?: RateLimitSettings;
  readonly hedge?: HedgeSettings;
  readonly idempotency?: IdempotencySettings;
  readonly chaos?: ChaosSettings;
  /** The policy's own rules, then the global ones. */
  readonly errors: readonly ErrorRule[];
  readonly mapErrors: boolean;
  // These three may be written at the top of the file, for every policy, or in one policy.
  readonly propagateContext: boolean;
  readonly propagateDeadline: boolean;
  readonly metrics: boolean;
}
