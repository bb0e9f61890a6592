import type { HedgeSettings, ResolvedPolicy, RetrySettings } from '../../config/resolved.js';
import { factsOf, isTransient, retryAfterOf } from '../../errors/facts.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { Call } from '../../pipeline/call.js';
import { after, type Timer } from '../../time/clock.js';
import { spendBudget } from '../retry/decision.js';

const AT_ONCE: RetrySettings = {
  maxAttempts: 1,
  backoff: 'none',
  delayMs: 0,
  maxDelayMs: 30_000,
  multiplier: 1,
  jitter: 0,
};

/** Hedges and retries share one count of attempts, so that they never multiply. */
export function retrySettingsWhenHedged({ retry = AT_ONCE }: ResolvedPolicy, hedge: HedgeSettings): RetrySettings {
  return retry.maxAttempts === 'unlimited'
    ? retry
    : { ...retry, maxAttempts: Math.max(retry.maxAttempts, hedge.maxAttempts) };
}

/** Starts another attempt of one call whenever the latest has been running for `delay`. */
export class Hedger {
  readonly #call: Call;
  readonly #settings: HedgeSettings;
  #timer: Timer | undefined;

  constructor(call: Call, settings: HedgeSettings) {
    this.#call = call;
    this.#settings = settings;
  }

  attemptStarted(): void {
    this.stop();
    if (this.#call.attemptCount >= this.#settings.maxAttempts) return;
    this.#timer = after(this.#settings.delayMs, () => this.#call.inScope(() => this.#hedge()));
  }

  /** One attempt failed while others run. Returns whether they are still worth waiting for. */
  outlasts(error: OpcodeError): boolean {
    const { rejection, serverRefused } = factsOf(error);
    if (rejection || serverRefused || retryAfterOf(error) !== undefined) this.stop();
    return rejection === true || isTransient(error);
  }

  stop(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
  }

  #hedge(): void {
    const call = this.#call;
    const now = call.timeline.now();
    if (call.committed || !call.safeToRepeat || !spendBudget(call, 'hedge', now)) return;
    call.parts.events.emit('hedge', { ...call.identity, attempt: call.attemptCount + 1 });
    call.nextAttempt(now)?.runWork();
  }
}
