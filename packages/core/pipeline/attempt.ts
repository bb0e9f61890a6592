import { amendError, type ErrorFacts, factsOf } from '../errors/facts.js';
import { mapError } from '../errors/mapping.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import { inheritStop } from '../errors/stop.js';
import type { Bulkhead } from '../policies/bulkhead/bulkhead.js';
import { escapesChaos } from '../policies/chaos/chaos.js';
import type { Breaker, Verdict } from '../policies/circuit-breaker/breaker.js';
import { verdictOn } from '../policies/circuit-breaker/breaker-gate.js';
import { rememberResult } from '../policies/fallback/last-good.js';
import { ranIntoPassedDeadline, timeLeft } from '../policies/timeout/time-left.js';
import { armAttempt, attemptIsDue, attemptLimit } from '../policies/timeout/timeouts.js';
import { type Alarm, after, type Timer } from '../time/clock.js';
import { Abortion } from './abortion.js';
import type { Call } from './call.js';
import { attemptStorage, UserContext } from './context.js';
import type { AttemptContext, AttemptHandle } from './contract.js';

/** One attempt of a call: it passes the gates, runs the work, and has exactly one outcome. */
export class Attempt implements AttemptHandle, Alarm {
  readonly call: Call;
  readonly number: number;
  /** When it passed its latest gate; the attempt timeout does not cover queueing. */
  startedAt: number;
  settled = false;
  succeeded = false;
  timedOut = false;
  /** A gate turned it away. */
  refused = false;
  notRun = false;
  /** The next of the call's running attempts, of which only a hedged call has several. */
  sibling: Attempt | undefined = undefined;

  dueAt = 0.5;
  order = 0;
  position = -1;
  limitMs: number;
  lastHeartbeatAt: number | undefined = undefined;
  extended = false;
  /** A caller's deadline that it passed on to a server. */
  passedDeadline: number | undefined = undefined;

  permit: Bulkhead | undefined = undefined;
  breaker: Breaker | undefined = undefined;
  breakerGeneration = 0;
  isProbe = false;

  #nextGate = 0;
  /** A call inside it gave up. However the work passes that on, a repeat would multiply attempts. */
  #innerStop: ErrorFacts | undefined = undefined;
  #leaveQueue: (() => void) | undefined = undefined;
  /** The work itself, and each `hold()`. */
  #holds = 0;
  #abortion: Abortion | undefined = undefined;
  #context: AttemptContext | undefined = undefined;

  constructor(call: Call, number: number, now: number) {
    this.call = call;
    this.number = number;
    this.startedAt = now;
    this.limitMs = attemptLimit(call.parts.policy.timeout, number);
  }

  get context(): AttemptContext {
    this.#context ??= new UserContext(this);
    return this.#context;
  }

  get abortion(): Abortion {
    this.#abortion ??= new Abortion();
    return this.#abortion;
  }

  get working(): boolean {
    return this.#holds > 0;
  }

  /** False for background work that has outlived its success. */
  get isCurrent(): boolean {
    return this.#holds > 0 || !this.succeeded;
  }

  /** Returns whether the work can run now. If not, a gate has refused it or will let it go on later. */
  passGates(): boolean {
    const { gates, policy } = this.call.parts;
    while (this.#nextGate < gates.length) {
      if (!gates[this.#nextGate++]?.enter(this)) return false;
    }
    armAttempt(this);
    return policy.chaos === undefined || escapesChaos(this, policy.chaos);
  }

  /** Goes on from the gate that it waited at. */
  proceed(): void {
    this.#stopQueueing();
    this.call.inScope(() => {
      if (this.#resumeNow() && this.passGates()) this.runWork();
    });
  }

  /** Waits at a gate for a promise that never rejects; `decide` then answers as the gate's `enter` would. */
  waitFor<Value>(promise: Promise<Value>, decide: (value: Value) => boolean): void {
    void promise.then((value) => {
      this.#stopQueueing();
      if (this.#resumeNow() && decide(value) && this.passGates()) this.runWork();
    });
  }

  /** `leave` takes it out of what it waits in, when it goes on or ends. */
  onLeave(leave: () => void): void {
    this.#stopQueueing();
    this.#leaveQueue = leave;
  }

  waitAtMost(limitMs: number, expired: () => void): Timer | undefined {
    return Number.isFinite(limitMs) ? after(limitMs, () => this.call.inScope(expired)) : undefined;
  }

  runWork(): void {
    // A listener for one of the events on the way here may have cancelled the call.
    if (this.settled) return;
    const { call } = this;
    this.#holds++;
    let result: unknown;
    try {
      call.workStarted();
      const { work } = call;
      result =
        call.parts.policy.propagateContext && !call.options.leaf ? attemptStorage.run(this, work, this) : work(this);
      if (!(result instanceof Promise) || result.constructor !== Promise) result = this.#adopt(result);
    } catch (thrown) {
      this.#workFailed(thrown);
      return;
    }
    if (result instanceof Promise) result.then(this.#workSucceeded.bind(this), this.#workFailed.bind(this));
    else this.#workSucceeded(result);
  }

  refuse(error: OpcodeError): void {
    this.refused = true;
    this.notRun = true;
    this.fail(error);
  }

  fail(error: OpcodeError): void {
    if (this.settled) return;
    const now = this.refused ? this.startedAt : this.call.timeline.now();
    this.#settle(this.refused || ranIntoPassedDeadline(this, error, now) ? 'neutral' : verdictOn(error), now);
    this.#abortion?.letGo();
    this.call.attemptFailed(this, error, now);
  }

  timeOut(error: OpcodeError): void {
    if (this.settled) return;
    this.timedOut = true;
    const now = this.abandon(error, 'failure');
    this.call.attemptFailed(this, inheritStop(error, this.#innerStop), now);
  }

  /** Ends it from outside, while its work may run on. Returns the time. */
  abandon(reason: OpcodeError, verdict: Verdict): number {
    const now = this.call.timeline.now();
    if (this.settled) return now;
    // Only a request that has not left is sure not to run, and time spent queueing is no fault of the target.
    const queued = this.#holds === 0 && this.position < 0 && !this.timedOut;
    this.notRun = queued;
    this.#settle(queued ? 'neutral' : verdict, now);
    if (this.call.options.shielded) this.#abortion?.letGo();
    else if (!this.call.parts.policy.propagateContext) this.abortion.abort(reason);
    // Its listeners are part of the work, and a plugin must be able to tell them from the code that answers.
    else attemptStorage.run(this, () => this.abortion.abort(reason));
    return now;
  }

  fire(): void {
    this.call.inScope(() => attemptIsDue(this));
  }

  innerCallFailed(error: OpcodeError, attempts: number): void {
    const facts = factsOf(error);
    this.call.innerHistory = error.attempts;
    if (facts.stopped) this.#innerStop = facts;
    else if (facts.inherited && attempts > 1) this.#innerStop = { stopped: 'already_retried' };
  }

  heartbeat(): void {
    this.lastHeartbeatAt = this.call.timeline.now();
  }

  onAbort(listener: (reason: OpcodeError) => void): void {
    if (!this.settled || this.#abortion?.reason) this.abortion.listen(listener);
  }

  timeLeftMs(): number {
    return timeLeft(this);
  }

  markNotRun(): void {
    if (!this.settled) this.notRun = true;
  }

  commit(): void {
    if (this.call.concluded) return;
    this.call.committed = true;
    this.call.liftTimeouts();
  }

  hold(): () => void {
    if (this.#holds === 0) return () => {};
    let held = true;
    this.#holds++;
    return () => {
      if (held) this.#release();
      held = false;
    };
  }

  remember(snapshot: unknown): void {
    rememberResult(this.call, snapshot);
  }

  /** False if it has ended meanwhile, or ends now because the call's time ran out before the timer could say so. */
  #resumeNow(): boolean {
    if (this.settled) return false;
    this.startedAt = this.call.timeline.now();
    this.call.total?.fireIfDue(this.startedAt);
    return !this.settled;
  }

  /** Any other thenable becomes a promise in the attempt's context, since a query builder's `then` starts its work. */
  #adopt(result: unknown): unknown {
    if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return result;
    const adopt = (): Promise<unknown> => Promise.resolve(result);
    return this.call.parts.policy.propagateContext ? attemptStorage.run(this, adopt) : adopt();
  }

  #workSucceeded(result: unknown): void {
    if (!this.settled) {
      const { parts, timeline, attemptCount } = this.call;
      // Reading the clock is a tenth of a call that nobody measures.
      const now = parts.measuresSuccess || attemptCount > 1 ? timeline.now() : this.startedAt;
      this.succeeded = true;
      this.#settle('success', now);
      this.#abortion?.letGo();
      this.call.attemptSucceeded(result, now);
    }
    this.#release();
  }

  #workFailed(thrown: unknown): void {
    if (!this.settled) this.fail(this.#classify(thrown));
    this.#release();
  }

  #classify(thrown: unknown): OpcodeError {
    const error = mapError(thrown, this.call.parts.policy.errors);
    // This attempt was not aborted, so it shared a call, such as a token refresh, with another that was.
    if (factsOf(error).inherited) return amendError(error, { retryable: true });
    return inheritStop(error, this.#innerStop);
  }

  #settle(verdict: Verdict, now: number): void {
    this.settled = true;
    // Before any listener can run and end the call.
    if (!this.notRun) this.call.mayHaveRun = true;
    this.call.timeline.remove(this);
    this.#stopQueueing();
    this.breaker?.record(this.breakerGeneration, verdict, now - this.startedAt, now);
    if (this.#holds === 0) this.#returnPermit();
  }

  #stopQueueing(): void {
    const leave = this.#leaveQueue;
    if (!leave) return;
    this.#leaveQueue = undefined;
    leave();
  }

  #release(): void {
    if (--this.#holds > 0) return;
    this.#returnPermit();
    this.call.workEnded();
  }

  #returnPermit(): void {
    const { permit } = this;
    if (!permit) return;
    this.permit = undefined;
    permit.release();
  }
}
