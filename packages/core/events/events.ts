import type { OpcodeError } from '../errors/opcode-error.js';
import type { AlertEvents } from '../metrics/alert-events.js';
import type { WorkflowEvents } from './workflow-events.js';

export interface CallEvent {
  readonly policy: string;
  /** A route, an origin, a method's name or a `key`; never credentials or a query string. */
  readonly target: string;
}

export interface FailureEvent extends CallEvent {
  readonly error: OpcodeError;
}

export type FallbackSource = 'value' | 'handler' | 'last_good';

/**
 * Every event, with what its listeners are given.
 *
 * @example
 * resilience.on('retry', ({ target, attempt, delayMs }) => console.log(target, attempt, delayMs));
 */
export interface ResilienceEvents extends AlertEvents, WorkflowEvents {
  /** `attempt` failed, and the next one starts in `delayMs`. */
  retry: FailureEvent & { readonly attempt: number; readonly delayMs: number };
  retry_succeeded: CallEvent & { readonly attempts: number };
  retry_exhausted: FailureEvent & { readonly attempts: number };
  /** Attempts were left, but the policy gave up: `error.details.stopped` says why. */
  retry_stopped: FailureEvent & { readonly attempts: number };
  retry_budget_exhausted: CallEvent & { readonly refused: 'retry' | 'hedge' };
  hedge: CallEvent & { readonly attempt: number };
  timeout: FailureEvent & {
    readonly kind: 'attempt' | 'total' | 'heartbeat' | 'probe' | 'deadline';
    readonly attempt: number;
    readonly timeoutMs: number;
  };
  timeout_extended: CallEvent & { readonly attempt: number; readonly timeoutMs: number };
  fallback: FailureEvent & { readonly source: FallbackSource; readonly stale: boolean };
  /** A call failed, whether or not a fallback then answered it. Cancelled calls are left out. */
  call_failed: FailureEvent & { readonly durationMs: number };
  circuit_breaker_open: CallEvent & { readonly reason: string; readonly cooldownMs: number };
  circuit_breaker_half_open: CallEvent;
  circuit_breaker_closed: CallEvent;
  bulkhead_rejected: FailureEvent & { readonly reason: 'full' | 'queue_timeout' };
  rate_limited: FailureEvent & { readonly retryAfterMs: number };
  idempotency_replayed: CallEvent;
  idempotency_rejected: FailureEvent;
  /** A result could not be stored, because the lease had passed to another owner or the store stayed down. */
  idempotency_lost: CallEvent;
  chaos: CallEvent & { readonly fault: 'error' | 'latency' };
  store_unavailable: { readonly error: OpcodeError };
  store_recovered: Record<never, never>;
  config_reloaded: { readonly file?: string };
  config_rejected: { readonly file?: string; readonly error: OpcodeError };
}

export type EventName = keyof ResilienceEvents;
export type Listener<Name extends EventName> = (event: ResilienceEvents[Name]) => unknown;
