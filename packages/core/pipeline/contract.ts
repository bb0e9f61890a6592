import type { ResolvedPolicy } from '../config/resolved.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import type { FallbackSource } from '../events/events.js';

/**
 * What protected work is given, and what `currentAttempt()` returns.
 *
 * @example
 * await policy.execute(({ attempt, signal }) => fetch(url, { signal }));
 */
export interface AttemptContext {
  /** Counts from 1. */
  readonly attempt: number;
  /** Aborts when this attempt times out, loses a hedge or is cancelled; never after a success. */
  readonly signal: AbortSignal;
  /** Tells a policy with `timeout.heartbeat` that the work is still alive. */
  readonly heartbeat: () => void;
}

/** What a handler named in the config is told about the call. */
export interface CallContext {
  readonly policy: string;
  readonly target: string;
  /** Express's `req`, Koa's `ctx`, axios's request config or fetch's `Request`. */
  readonly request?: unknown;
  /** A decorated method's arguments. */
  readonly args?: readonly unknown[];
  /** The object that a decorated method was called on. */
  readonly instance?: unknown;
}

/** A plugin's view of one attempt. */
export interface AttemptHandle {
  readonly number: number;
  /** The part that users' code may see. */
  readonly context: AttemptContext;
  /** True once it has an outcome; its work may still be running. */
  readonly settled: boolean;
  /** Like `context.signal`, without the cost of making one. It holds one listener. */
  onAbort(listener: (reason: OpcodeError) => void): void;
  /** The time until the first limit of this attempt, its call or a running call around it; Infinity without one. */
  timeLeftMs(): number;
  /** Says, before it fails, that its request provably did not run, so that even a write may be repeated. */
  markNotRun(): void;
  /** Says that its effects are visible, such as a response that has begun: no timeout, retry or fallback follows. */
  commit(): void;
  /** Counts the work as still running, and keeps its bulkhead permit, until the returned function is called. */
  hold(): () => void;
  /** Stores plain data as the last good result under the call's `cacheKey`. */
  remember(snapshot: unknown): void;
}

export type Work<Result> = (attempt: AttemptHandle) => Result | PromiseLike<Result>;

export interface FallbackResult {
  readonly source: FallbackSource;
  /** For `last_good`, a fresh copy of what `remember` was given. */
  readonly value: unknown;
  readonly error: OpcodeError;
  readonly status?: number;
  /** For `last_good`. */
  readonly ageMs?: number;
}

export interface KeyClaim {
  /** Stores the outcome for repeats, and stops renewing the lease. Never rejects. */
  complete(payload: string): Promise<void>;
  /** Frees the key. Never rejects. Only the first of `complete` and `release` counts. */
  release(): Promise<void>;
}

/** A call with an idempotency key. The pipeline claims the key inside the total timeout, before the first attempt. */
export interface KeyedCall<Result> {
  /** May throw an OpcodeError, such as for a missing key; no fallback hides it. */
  identify(): KeyIdentity | PromiseLike<KeyIdentity>;
  /** Makes the call's result from a stored payload; the work does not run. May throw a stored failure. */
  replay(payload: string): Result;
  /**
   * Hands over the claim just before the work first runs; from then on the plugin must end it. The pipeline frees
   * the key of a call whose work never started.
   */
  started(claim: KeyClaim): void;
  /** Hears the call's own outcome, before any fallback. */
  concluded?(outcome: { readonly result: Result } | { readonly error: OpcodeError }): void;
}

export interface KeyIdentity {
  /** With everything that scopes it. Only its digest is stored. */
  readonly key: string;
  /** A repeat with another one is IDEMPOTENCY_KEY_REUSED. */
  readonly fingerprint?: string;
  /** A repeat with other credentials is IDEMPOTENCY_CALLER_MISMATCH. Only their digest is stored. */
  readonly caller?: string;
}

export interface CallOptions<Result> {
  /**
   * An inbound call is never hedged, has no call around it, and is retried only after its work threw. A function's
   * result is remembered for `last_good` by itself; the HTTP kinds call `remember`.
   */
  readonly kind: 'function' | 'inbound' | 'outbound';
  readonly target: string;
  /** What the call is by nature; the policy's `retry.idempotent` overrides it. */
  readonly idempotent: boolean;
  /** The user's word for this one call, which overrides the policy. */
  readonly idempotentOverride?: boolean;
  /**
   * Names a write, such as by method and URL; two attempts of a call around it never both send the same one. Set it
   * also for a request that only a generated key makes idempotent, since a repeat from outside would get a new key.
   */
  readonly writeId?: string;
  /** No retry or hedge: `not_replayable` reports why, as for a streamed body, and `silent` does not. */
  readonly singleAttempt?: 'not_replayable' | 'silent';
  readonly signal?: AbortSignal;
  /** The caller's propagated deadline, from now. It only shortens the total timeout, and spares the breaker. */
  readonly deadlineMs?: number;
  /** A timeout answers the caller, but aborts neither the work's signal nor the calls inside it. */
  readonly shielded?: boolean;
  /** Its work starts no other call, so it needs no async context of its own. */
  readonly leaf?: boolean;
  /** Overrides the policy's `map_errors`. */
  readonly mapErrors?: boolean;
  /** Identifies the request and its caller for `last_good`. Only its digest is stored. */
  readonly cacheKey?: string;
  readonly keyed?: KeyedCall<Result>;
  /** Passed to handlers, as in {@link CallContext}. */
  readonly request?: unknown;
  readonly args?: readonly unknown[];
  readonly instance?: unknown;
  /** Stands in for the policy's fallback `handler` and `value`, and works without a `fallback` section too. */
  readonly fallbackHandler?: (error: OpcodeError, context: CallContext) => unknown;
  /** Turns a fallback into the framework's kind of result. Without it the result is the bare value. */
  readonly fromFallback?: (fallback: FallbackResult) => Result;
  /** Likewise for a result that `retry.check` supplied. */
  readonly fromCheck?: (result: unknown) => Result;
  /** Goes on from attempts that an earlier process made: the next has number `attempts.length + 1`. */
  readonly resume?: { readonly attempts: OpcodeError['attempts']; readonly waitMs: number };
  /** Awaited before each backoff wait, which it does not lengthen, so that a workflow can store its progress. */
  readonly beforeWait?: (attempts: OpcodeError['attempts'], delayMs: number) => PromiseLike<void> | void;
}

/** Gets the one outcome of a call, possibly before `start` returns. Neither function may throw. */
export interface CallReceiver<Result> {
  resolve(result: Result): void;
  /** `thrown` is what the caller should see: `error`, or the original under `map_errors: false`. */
  reject(thrown: unknown, error: OpcodeError): void;
}

export interface CallHandle {
  /** Ends the call with CANCELLED, as the caller's signal would. */
  cancel(reason?: unknown, inherited?: boolean): void;
  /** Lifts every timeout of the call and leaves it out of the metrics, for when a closer policy takes over. */
  stopTimeouts(): void;
}

/** One policy, composed. It never changes; a reload makes a new one. */
export interface Pipeline {
  readonly policy: ResolvedPolicy;
  run<Result>(work: Work<Result>, options: CallOptions<Result>): Promise<Result>;
  /** As `run`, without a promise. */
  start<Result>(work: Work<Result>, options: CallOptions<Result>, receiver: CallReceiver<Result>): CallHandle;
  /** As `run`, for a function with an idempotency key: its outcome is stored and replayed within `scope`. */
  runKeyed<Result>(work: Work<Result>, options: CallOptions<Result>, key: string, scope?: string): Promise<Result>;
}

/** Follows reloads: read `pipeline` once for each call. */
export interface PipelineRef {
  readonly pipeline: Pipeline;
}
