import pRetry, { type Options } from 'p-retry';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Call } from '../../pipeline/call.js';
import { askCheck, clearDoubt, needsCheck, succeedByCheck } from './check.js';
import { decideRetry, finalError } from './decision.js';

// p-retry only drives the loop: the decision and the wait are ours. Every option is given, since filling in a missing
// one is most of what p-retry costs.
const LOOP_OPTIONS: Options = {
  retries: Number.POSITIVE_INFINITY,
  factor: 1,
  minTimeout: 0,
  maxTimeout: 0,
  maxRetryTime: Number.POSITIVE_INFINITY,
  randomize: false,
  onFailedAttempt: () => {},
  shouldRetry: () => true,
  shouldConsumeRetry: () => true,
};

/** Retries without a wait would starve the event loop, so every so many of them wait a millisecond. */
const ATTEMPTS_BETWEEN_PAUSES = 16;

/** Takes a call over from its first failure. Each round is a wait and an attempt, and rejects to ask for another. */
export class RetryLoop {
  readonly #call: Call;
  #delayMs = 0;
  #wakeAt = 0;
  #lastError: OpcodeError | undefined;
  #round: { resolve(): void; reject(error: OpcodeError): void } | undefined;

  constructor(call: Call) {
    this.#call = call;
  }

  attemptFailed(attempt: Attempt, error: OpcodeError): void {
    const call = this.#call;
    const check = call.parts.policy.retry?.check;
    if (check === undefined || attempt.notRun || call.committed || !needsCheck(error)) {
      this.#decide(attempt, error);
      return;
    }
    askCheck(call, check, error, (verdict) => {
      if (verdict?.done) return succeedByCheck(call, verdict.result);
      if (verdict) clearDoubt(call);
      else call.inDoubt = true;
      this.#decide(attempt, error);
    });
  }

  /** The call has its outcome. */
  end(): void {
    this.#round?.resolve();
  }

  #decide(attempt: Attempt, error: OpcodeError): void {
    const call = this.#call;
    const decision = decideRetry(call, attempt, error, this.#delayMs);
    if (typeof decision !== 'number') {
      call.fail(decision);
      return;
    }
    this.#delayMs = decision;
    this.#wakeAt = call.timeline.now() + decision;
    this.#lastError = error;
    const { policy, target } = call.identity;
    call.parts.events.emit('retry', { policy, target, attempt: call.attemptCount, delayMs: decision, error });
    if (this.#round) this.#round.reject(error);
    else void pRetry(() => this.#nextRound(), LOOP_OPTIONS);
  }

  #nextRound(): Promise<void> | undefined {
    const call = this.#call;
    if (call.concluded) return undefined;
    const round = new Promise<void>((resolve, reject) => {
      this.#round = { resolve, reject };
    });
    const { beforeWait } = call.options;
    const goOn = (): void => this.#afterWait()?.runWork();
    // Never at once: the failed attempt has yet to give back its permit.
    if (!beforeWait) void Promise.resolve().then(goOn);
    else
      new Promise((done) => done(beforeWait(call.history ?? [], this.#delayMs))).then(goOn, (thrown: unknown) =>
        call.failWith(thrown),
      );
    return round;
  }

  /** Returns the next attempt where there is nothing to wait for. */
  #afterWait(): Attempt | undefined {
    const call = this.#call;
    if (call.concluded) return undefined;
    const now = call.timeline.now();
    const waitMs = Math.max(this.#wakeAt - now, call.attemptCount % ATTEMPTS_BETWEEN_PAUSES === 0 ? 1 : 0);
    if (waitMs === 0) return this.#nextAttempt(now);
    call.wait(waitMs, () => this.#nextAttempt(call.timeline.now())?.runWork());
    return undefined;
  }

  #nextAttempt(now: number): Attempt | undefined {
    const call = this.#call;
    // What was left of the failed attempt may have begun a write during the wait.
    if (call.safeToRepeat) return call.nextAttempt(now);
    call.fail(finalError(call, this.#lastError as OpcodeError));
    return undefined;
  }
}
