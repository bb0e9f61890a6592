import { AsyncResource } from 'node:async_hooks';
import type { RetrySettings } from '../config/resolved.js';
import { asUpstream, originalOf } from '../errors/facts.js';
import { mapError } from '../errors/mapping.js';
import type { AttemptRecord, OpcodeError } from '../errors/opcode-error.js';
import type { CallEvent } from '../events/events.js';
import type { Verdict } from '../policies/circuit-breaker/breaker.js';
import { fallBack } from '../policies/fallback/fallback.js';
import { lastGoodKey, rememberResult } from '../policies/fallback/last-good.js';
import { Hedger } from '../policies/hedge/hedger.js';
import { claimKey } from '../policies/idempotency/claim-key.js';
import { finalError } from '../policies/retry/decision.js';
import { RetryLoop } from '../policies/retry/retry-loop.js';
import { TotalTimeout } from '../policies/timeout/total-timeout.js';
import { after, type Timer, timeline } from '../time/clock.js';
import { cancelledError } from './abortion.js';
import { Attempt } from './attempt.js';
import { unwatchSignal, watchSignal } from './caller-signal.js';
import type { CallContext, CallHandle, CallOptions, CallReceiver, KeyClaim, Work } from './contract.js';
import { recordFailure, withHistory } from './history.js';
import { joinCallAround, skipEndedParents } from './nesting.js';
import type { Parts } from './parts.js';
import { reportFailure, reportSuccess } from './report.js';
import type { WriteLog } from './writes.js';

const RELEASED_OPTIONS: CallOptions<unknown> = { kind: 'function', target: '', idempotent: true };
const releasedWork = (): void => {};

/** The state of one call, from its start to the one outcome that its receiver gets. */
export class Call implements CallHandle {
  readonly parts: Parts;
  readonly target: string;
  readonly timeline = timeline();
  readonly startedAt = this.timeline.now();
  /** What the user said, for this call or in the policy; `undefined` leaves it to the nature of the call. */
  readonly declaredIdempotent: boolean | undefined;
  readonly cacheKey: string | undefined;
  work: Work<unknown>;
  options: CallOptions<unknown>;
  /** The attempt of another call that this one runs inside. */
  parent: Attempt | undefined = undefined;

  total: TotalTimeout | undefined = undefined;
  timeoutsStopped = false;

  attemptCount = 0;
  history: readonly AttemptRecord[] | undefined = undefined;
  innerHistory: readonly AttemptRecord[] | undefined = undefined;
  /** Its own outcome is known, though a fallback may still be running. */
  concluded = false;
  /** Kept only where an attempt may have left work behind. */
  concludedAt: number | undefined = undefined;
  committed = false;
  mayHaveRun = false;
  /** A call inside it fell back, so its own result is not a good one to remember. */
  degraded = false;
  /** The operation may have gone through, and even an idempotent call must not simply try again. */
  inDoubt = false;
  writes: WriteLog | undefined = undefined;
  /** For a write: tells the calls around it how it ended. */
  endWrite: ((mayHaveRun: boolean) => void) | undefined = undefined;
  /** An idempotency key that no work has used yet. */
  unusedClaim: KeyClaim | undefined = undefined;

  #receiver: CallReceiver<unknown> | undefined;
  // Timers and queues are shared between calls; this takes their callbacks back to the caller's async context.
  #scope: AsyncResource | undefined = undefined;
  #running: Attempt | undefined = undefined;
  #workInProgress = 0;
  #counted = true;
  #retryLoop: RetryLoop | undefined = undefined;
  #hedger: Hedger | undefined = undefined;
  #timer: Timer | undefined = undefined;

  constructor(parts: Parts, work: Work<unknown>, options: CallOptions<unknown>, receiver: CallReceiver<unknown>) {
    this.parts = parts;
    this.target = options.target;
    this.work = work;
    this.options = options;
    this.#receiver = receiver;
    this.declaredIdempotent = options.idempotentOverride ?? parts.policy.idempotent;
    this.cacheKey = lastGoodKey(parts, options);
  }

  get identity(): CallEvent {
    return { policy: this.parts.policy.name, target: this.target };
  }

  get deadline(): number {
    return this.total?.dueAt ?? Number.POSITIVE_INFINITY;
  }

  get retrySettings(): RetrySettings | undefined {
    return this.#hedger ? this.parts.hedgedRetry : this.parts.policy.retry;
  }

  /** A write is neither hedged, nor cancelled from outside, nor repeated by the calls around it. */
  get isWrite(): boolean {
    const { idempotent, writeId } = this.options;
    return !(this.declaredIdempotent ?? (idempotent && writeId === undefined));
  }

  get safeToRepeat(): boolean {
    if (this.declaredIdempotent === true) return true;
    if (this.inDoubt || (this.writes?.unproven ?? 0) > 0) return false;
    return !this.mayHaveRun || (this.declaredIdempotent ?? this.options.idempotent);
  }

  /**
   * Returns the first attempt if its work can run at once. The caller runs it, here as in `nextAttempt`: each frame of
   * ours under the work slows down every error that it throws, and pushes one of the user's out of the stack trace.
   */
  start(): Attempt | undefined {
    const attempt = this.#begin();
    // A call that was refused at once never comes back.
    if (this.#receiver) this.#scope = new AsyncResource('OpcodeResilience');
    return attempt;
  }

  #begin(): Attempt | undefined {
    const { options, parts } = this;
    const { signal, keyed, resume } = options;
    if (signal?.aborted) this.cancel(signal.reason);
    else if (signal) watchSignal(signal, this);
    if (options.kind !== 'inbound' && !this.concluded) joinCallAround(this);
    if (this.concluded) return undefined;
    this.total = TotalTimeout.start(this);
    parts.budgets?.get(this.target).countCall(this.startedAt);
    if (parts.policy.hedge && options.kind !== 'inbound' && !options.singleAttempt && !keyed && !this.isWrite) {
      this.#hedger = new Hedger(this, parts.policy.hedge);
    }
    if (resume) {
      this.history = resume.attempts;
      this.attemptCount = resume.attempts.at(-1)?.number ?? 0;
    }
    if (keyed) void claimKey(this, keyed);
    else if (resume && resume.waitMs > 0) this.wait(resume.waitMs, () => this.nextAttempt()?.runWork());
    else return this.nextAttempt(this.startedAt);
    return undefined;
  }

  /** Starts an attempt, and returns it if it passed every gate at once. */
  nextAttempt(now: number = this.timeline.now()): Attempt | undefined {
    this.total?.fireIfDue(now);
    if (this.concluded) return undefined;
    const attempt = new Attempt(this, ++this.attemptCount, now);
    attempt.sibling = this.#running;
    this.#running = attempt;
    this.#hedger?.attemptStarted();
    return attempt.passGates() ? attempt : undefined;
  }

  workStarted(): void {
    this.#workInProgress++;
    const claim = this.unusedClaim;
    if (!claim) return;
    this.unusedClaim = undefined;
    this.options.keyed?.started(claim);
  }

  workEnded(): void {
    this.#workInProgress--;
    this.#releaseIfOver();
  }

  attemptSucceeded(result: unknown, now: number): void {
    if (this.concluded) return;
    if (this.cacheKey !== undefined && this.options.kind === 'function') rememberResult(this, result);
    this.succeed(result, now);
  }

  attemptFailed(attempt: Attempt, error: OpcodeError, now: number): void {
    if (this.concluded) return;
    this.#forget(attempt);
    // A hedge that found no room was no attempt.
    if (attempt.refused && this.#running && attempt.number === this.attemptCount) this.attemptCount--;
    else recordFailure(attempt, error, now);
    // A second run after one that may have gone through is what the key is there to prevent.
    if (this.options.keyed && (attempt.timedOut || error.category === 'ambiguous')) this.inDoubt = true;
    if (this.#running && this.#hedger?.outlasts(error)) return;
    if (error.code === 'CIRCUIT_OPEN') return this.fail(finalError(this, error), now);
    if (this.#running || !this.retrySettings) return this.fail(finalError(this, error));
    this.#hedger?.stop();
    this.#retryLoop ??= new RetryLoop(this);
    this.#retryLoop.attemptFailed(attempt, error);
  }

  succeed(result: unknown, now: number): void {
    if (this.concluded) return;
    this.#conclude(now);
    if (this.#counted) reportSuccess(this, now);
    this.options.keyed?.concluded?.({ result });
    this.#takeReceiver()?.resolve(result);
  }

  failWith(thrown: unknown): void {
    this.fail(mapError(thrown));
  }

  fail(failure: OpcodeError, now: number = this.timeline.now()): void {
    if (this.concluded) return;
    this.#conclude(now);
    const error = withHistory(this, this.options.kind === 'outbound' ? asUpstream(failure) : failure);
    if (this.#counted) reportFailure(this, error, now);
    this.options.keyed?.concluded?.({ error });
    const fallback = this.#receiver && fallBack(this, error);
    if (!fallback) return this.#reject(error);
    fallback.then(
      (result) => this.#takeReceiver()?.resolve(result),
      (withBoth: OpcodeError) => this.#reject(withBoth),
    );
  }

  cancel(reason?: unknown, inherited = false): void {
    if (!this.#receiver) return;
    const error = cancelledError(reason, inherited);
    this.inScope(() => (this.concluded ? this.#reject(error) : this.interrupt(error, 'neutral')));
  }

  /** Ends the call from outside, whatever it is doing. */
  interrupt(error: OpcodeError, verdict: Verdict): void {
    for (let attempt = this.#running; attempt; attempt = attempt.sibling) {
      if (!attempt.settled) recordFailure(attempt, error, attempt.abandon(error, verdict));
    }
    this.fail(finalError(this, error));
  }

  stopTimeouts(): void {
    this.#counted = false;
    this.liftTimeouts();
  }

  liftTimeouts(): void {
    this.timeoutsStopped = true;
    this.total?.stop();
    this.total = undefined;
    for (let attempt = this.#running; attempt; attempt = attempt.sibling) this.timeline.remove(attempt);
  }

  /** Calls back in the caller's context, unless the call concludes first. A call waits for one thing at a time. */
  wait(delayMs: number, callback: () => void): void {
    this.#timer = after(delayMs, () => this.inScope(callback));
  }

  stopWaiting(): void {
    this.#timer?.cancel();
  }

  inScope(callback: () => void): void {
    if (this.#scope) this.#scope.runInAsyncScope(callback);
    else if (this.#receiver) callback();
  }

  handlerContext(): CallContext {
    const { request, args, instance } = this.options;
    return { ...this.identity, ...(request !== undefined && { request }), ...(args && { args, instance }) };
  }

  #forget(attempt: Attempt): void {
    if (this.#running === attempt) this.#running = attempt.sibling;
    for (let other = this.#running; other; other = other.sibling) {
      if (other.sibling === attempt) other.sibling = attempt.sibling;
    }
  }

  #conclude(now: number): void {
    this.concluded = true;
    if (this.history || this.#hedger) this.concludedAt = now;
    this.total?.stop();
    this.#timer?.cancel();
    if (this.writes) this.parts.writingTargets.add(this);
    this.#retryLoop?.end();
    this.#hedger?.stop();
    void this.unusedClaim?.release();
    for (let attempt = this.#running; attempt; attempt = attempt.sibling) {
      if (!attempt.settled)
        attempt.abandon(cancelledError(undefined, false, 'Another attempt has ended the call'), 'neutral');
    }
    this.#running = undefined;
    this.endWrite?.(this.mayHaveRun);
  }

  #reject(error: OpcodeError): void {
    const thrown = (this.options.mapErrors ?? this.parts.policy.mapErrors) ? error : originalOf(error);
    if (this.parent?.working) this.parent.innerCallFailed(error, this.attemptCount);
    this.#takeReceiver()?.reject(thrown, error);
  }

  #takeReceiver(): CallReceiver<unknown> | undefined {
    const receiver = this.#receiver;
    const { signal } = this.options;
    this.#receiver = undefined;
    if (signal) unwatchSignal(signal, this);
    if (this.parent && !this.parent.settled) this.parent.abortion.disown(this);
    this.#releaseIfOver();
    return receiver;
  }

  /** A pooled socket keeps the async context that it was opened in, and through it this call, but nothing more. */
  #releaseIfOver(): void {
    if (this.#receiver || this.#workInProgress > 0) return;
    this.work = releasedWork;
    this.options = RELEASED_OPTIONS;
    skipEndedParents(this);
    this.#scope = undefined;
    this.#retryLoop = undefined;
    this.#timer = undefined;
  }
}
