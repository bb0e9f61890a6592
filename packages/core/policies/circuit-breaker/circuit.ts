import { EventEmitter } from 'node:events';
import Opossum from 'opossum';
import { now } from '../../time/clock.js';
import { Timeline } from '../../time/timeline.js';

export interface CircuitListener {
  /** The probe failed, and a new cooldown has begun. */
  reopened(reason: string): void;
  halfOpened(): void;
  /** The probe succeeded, and this circuit is of no further use. */
  closed(): void;
}

/**
 * What opossum's action returns. A promise would tell opossum some ticks later, and meanwhile every call that was
 * queued behind a good probe would be refused. So this has the `then` and `catch` that opossum uses, and calls at once.
 */
export class ProbeOutcome {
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

const passOutcome = (outcome: ProbeOutcome): Promise<unknown> => outcome as unknown as Promise<unknown>;
const ignore = (): void => {};

/**
 * A breaker from its opening until it closes. opossum holds the state and the cooldown, lets one probe pass, and closes
 * or reopens on its outcome. Only the probe goes through opossum, so a late success of another call cannot close it.
 */
export class Circuit {
  readonly #listener: CircuitListener;
  readonly #nextCooldownMs: () => number;
  #opossum: ProbeBreaker;
  #cooldownEndsAt = 0;

  /** With a first cooldown of 0 it begins half-open. `nextCooldownMs` is asked after each failed probe. */
  constructor(firstCooldownMs: number, nextCooldownMs: () => number, listener: CircuitListener) {
    this.#listener = listener;
    this.#nextCooldownMs = nextCooldownMs;
    this.#opossum = this.#create(firstCooldownMs);
  }

  get halfOpen(): boolean {
    return this.#opossum.halfOpen;
  }

  get probing(): boolean {
    return this.#opossum.halfOpen && !this.#opossum.pendingClose;
  }

  cooldownLeft(time: number): number {
    return this.#opossum.opened ? Math.max(Math.ceil(this.#cooldownEndsAt - time - 1e-6), 0) : 0;
  }

  /** opossum's timer never fires in a loop that does not yield, and is lost when a test switches fake timers off. */
  catchUp(time: number): void {
    if (!this.#opossum.opened || time < this.#cooldownEndsAt) return;
    this.awaitProbe();
    this.#listener.halfOpened();
  }

  /** For exactly one caller, once the cooldown is over: where to report the probe's outcome. */
  takeProbe(): ProbeOutcome | undefined {
    if (!this.#opossum.pendingClose) return undefined;
    const outcome = new ProbeOutcome();
    this.#opossum.fire(outcome).catch(ignore);
    return outcome;
  }

  /** Makes room for a probe. opossum would close on a probe that proved nothing, so that outcome never reaches it. */
  awaitProbe(): void {
    this.end();
    this.#opossum = this.#create(0);
  }

  end(): void {
    this.#opossum.shutdown();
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
      setCooldown(this.#nextCooldownMs());
      // It notes each probe's latency, and in a long outage that list would grow without end.
      statistics.emit('rotate');
      opossum.once('open', () => this.#listener.reopened(String(reason)));
    });
    opossum.on('halfOpen', () => this.#listener.halfOpened());
    opossum.on('close', () => this.#listener.closed());
    return opossum;
  }
}
