import { EventEmitter } from 'node:events';
import Opossum from 'opossum';
import { now } from '../../time/clock.js';
import { Timeline } from '../../time/timeline.js';
import type { CircuitBreakerSettings } from './config.js';
import type { OpenState, OpenStateListener, Probe } from './open-state.js';
import { Trial, type TrialResult } from './trial.js';

/**
 * What opossum's action returns. A promise would tell opossum some ticks later, and meanwhile every call that was
 * queued behind a good probe would be refused. So this has the `then` and `catch` that opossum uses, and calls at once.
 */
class ProbeOutcome {
  succeed: () => void = () => {};
  fail: (reason: string) => void = () => {};

  // biome-ignore lint/suspicious/noThenProperty: opossum takes it for a promise
  then(onSuccess: () => void, onFailure?: (reason: string) => void): this {
    this.succeed = onSuccess;
    return onFailure ? this.catch(onFailure) : this;
  }

  catch(onFailure: (reason: string) => void): this {
    this.fail = onFailure;
    return this;
  }
}

type ProbeBreaker = Opossum<[ProbeOutcome], unknown>;

/** opossum knows one probe. With `half_open_calls`, that is a trial of several, which has one outcome and one claim. */
interface Probing {
  readonly trial: Trial;
  readonly outcome: ProbeOutcome;
  claim?: Promise<boolean>;
}

const passOutcome = (outcome: ProbeOutcome): Promise<unknown> => outcome as unknown as Promise<unknown>;
const ignore = (): void => {};

/**
 * A classic breaker from its opening until it closes. opossum holds the state and the cooldown, lets one probe pass, and closes
 * or reopens on its outcome. Only the probe goes through opossum, so a late success of another call cannot close it.
 */
export class Circuit implements OpenState {
  readonly #listener: OpenStateListener;
  readonly #settings: CircuitBreakerSettings;
  #opossum: ProbeBreaker;
  #cooldownEndsAt = 0;
  #probing: Probing | undefined;

  /** With a first cooldown of 0 it begins half-open. */
  constructor(firstCooldownMs: number, settings: CircuitBreakerSettings, listener: OpenStateListener) {
    this.#listener = listener;
    this.#settings = settings;
    this.#opossum = this.#create(firstCooldownMs);
  }

  get halfOpen(): boolean {
    return this.#opossum.halfOpen;
  }

  get idle(): boolean {
    return this.#opossum.pendingClose;
  }

  cooldownLeft(time: number): number {
    return this.#opossum.opened ? Math.max(Math.ceil(this.#cooldownEndsAt - time - 1e-6), 0) : 0;
  }

  /** opossum's timer never fires in a loop that does not yield, and is lost when a test switches fake timers off. */
  catchUp(time: number): void {
    if (!this.#opossum.opened || time < this.#cooldownEndsAt) return;
    this.#restartHalfOpen();
    this.#listener.halfOpened();
  }

  takeProbe(): Probe | undefined {
    if (this.#opossum.pendingClose) {
      this.#probing = { trial: new Trial(this.#settings), outcome: new ProbeOutcome() };
      this.#opossum.fire(this.#probing.outcome).catch(ignore);
    }
    const probing = this.#probing;
    if (!probing?.trial.admit()) return undefined;
    const isCurrent = (): boolean => this.#probing === probing;
    return {
      get current(): boolean {
        return isCurrent();
      },
      claim(ask) {
        probing.claim ??= ask();
        return probing.claim;
      },
      settled: (verdict, durationMs) => {
        if (isCurrent()) this.#judge(probing.outcome, probing.trial.record(verdict, durationMs));
      },
    };
  }

  end(): void {
    this.#probing = undefined;
    this.#opossum.shutdown();
  }

  #judge(outcome: ProbeOutcome, result: TrialResult): void {
    if (result === 'undecided') return;
    this.#probing = undefined;
    if (result === 'passed') outcome.succeed();
    else if (result !== 'void') outcome.fail(result.failure);
    else {
      // opossum would close on a probe that proved nothing, so that outcome never reaches it.
      this.#listener.probeReleased();
      this.#restartHalfOpen();
    }
  }

  #restartHalfOpen(): void {
    this.end();
    this.#opossum = this.#create(0);
  }

  #create(cooldownMs: number): ProbeBreaker {
    const statistics = new EventEmitter();
    const options = {
      // The pipeline limits the probe, and aborts its work.
      timeout: false,
      resetTimeout: 0,
      // Our trip rules do the counting; without these three, opossum starts two intervals for statistics.
      rollingPercentilesEnabled: false,
      enableSnapshots: false,
      rotateBucketController: statistics,
      // Its default of ten would be a quarter of an open breaker's memory.
      rollingCountBuckets: 1,
      state: cooldownMs > 0 ? undefined : { closed: false, halfOpen: true },
    };
    const opossum: ProbeBreaker = new Opossum(passOutcome, options as Opossum.Options);
    // opossum keeps the options object, and reads this key each time that it opens.
    const setCooldown = (ms: number): void => {
      options.resetTimeout = Math.min(ms, Timeline.LONGEST_TIMER_MS);
      this.#cooldownEndsAt = now() + ms;
    };
    setCooldown(cooldownMs);
    if (cooldownMs > 0) opossum.open();
    opossum.on('failure', (reason) => {
      setCooldown(this.#settings.cooldownMs);
      // It notes each probe's latency, and in a long outage that list would grow without end.
      statistics.emit('rotate');
      opossum.once('open', () => this.#listener.reopened(String(reason)));
    });
    opossum.on('halfOpen', () => this.#listener.halfOpened());
    opossum.on('close', () => this.#listener.closed());
    return opossum;
  }
}
