import type { Baseline } from './baseline.js';
import { CHANGE, MARGIN, noiseBetween, type Round, throughputOf } from './round.js';

// Latency alone cannot tell a full target from a slower one. A full one answers no more for being sent more, and its
// latency falls when it is sent less; a slower one does neither. Each phase looks for one of those signs.

/** How things stand when a round ends. */
export interface Load {
  readonly running: number;
  readonly queued: number;
  /** Calls had to wait for the limit during the round. */
  readonly wasFull: boolean;
}

/** Each method returns the phase that comes next, which may be the same. */
export interface Phase {
  readonly limit: number;
  afterAnswers(round: Round, load: Load): Phase;
  /** Most attempts of a round timed out. `answered` is the latest round that had a success. */
  afterTimeouts(answered: Round, load: Load): Phase;
}

/** Latency that has been high for this long, or for five times itself, with no sign of a queue, is the new baseline. */
const LEVEL_MS = 5000;

/** There is no limit. It waits for latency that keeps rising while attempts back up. */
export class Watching implements Phase {
  readonly limit = Number.POSITIVE_INFINITY;
  readonly #baseline: Baseline;
  readonly #startsAt: number;
  /** While latency is high: since when, and the round that later ones are compared with. */
  #high: { readonly since: number; reference: Round } | undefined;

  /** Answers that come before `startsAt` are no evidence. */
  constructor(baseline: Baseline, startsAt = Number.NEGATIVE_INFINITY) {
    this.#baseline = baseline;
    this.#startsAt = startsAt;
  }

  afterAnswers(round: Round, { running }: Load): Phase {
    const baseline = this.#baseline;
    const { latencyMs, endedAt, concurrency } = round;
    if (endedAt < this.#startsAt) return this;
    if (!(latencyMs > baseline.latencyMs * Math.max(CHANGE, baseline.noiseOf(round, 3)))) {
      this.#high = undefined;
      baseline.learn(round);
      return this;
    }
    this.#high ??= { since: endedAt, reference: round };
    const { since, reference } = this.#high;
    const isRising = latencyMs > reference.latencyMs * Math.max(CHANGE, noiseBetween(round, reference));
    const keepsUp = throughputOf(round) > throughputOf(reference) * CHANGE;
    // Near the timeout there is no time to wait for the answers that would show a backlog, so what is running must do.
    const isBackingUp =
      latencyMs > baseline.timeoutMs / 2
        ? hasGrown(running, concurrency)
        : hasGrown(concurrency, reference.concurrency) && !keepsUp;
    if (isRising && isBackingUp && latencyMs > baseline.targetMs)
      return new Trying(baseline, round, running, 0.5, this.limit);
    if (endedAt - since > Math.max(LEVEL_MS, 5 * latencyMs)) baseline.replace(round);
    else if (keepsUp || latencyMs * MARGIN < reference.latencyMs) this.#high.reference = round;
    return this;
  }

  /** Answers that slow down and then stop mean a queue. Answers that just stop mean an outage, which is the breaker's. */
  afterTimeouts(answered: Round, { running }: Load): Phase {
    const baseline = this.#baseline;
    const hadSlowed = answered.longestMs > (baseline.longestMs + baseline.timeoutMs) / 2;
    return hadSlowed ? new Trying(baseline, answered, running, 0.5, this.limit) : this;
  }
}

/** Calls come at random, so the number that are running goes up and down by about its square root. */
function hasGrown(attempts: number, before: number): boolean {
  return attempts > Math.max(before * CHANGE, before + 1.5 * Math.sqrt(before));
}

/** Timeouts may also mean that the target hangs, and a limit that is far too low would then hold up its return. */
const DEEPEST_CUT_FOR_TIMEOUTS = 1 / 8;

/** With no more than this share of the attempts, a queue of ours cannot fail to be shorter. */
const DEEP_CUT = 0.6;
/**
 * A limit grows too slowly to catch up with a queue this long. With a shorter one it stays even after a useless cut,
 * since that is also what each of many small clients sees when together they fill the target.
 */
const LONG_QUEUE = 25;
/** When a limit is lifted, its waiters all start at once. For this many latencies, that looks like a full target. */
const RELEASE_LATENCIES = 4;

/** The limit has been cut as an experiment, which is kept only if latency falls. */
export class Trying implements Phase {
  limit: number;
  readonly #baseline: Baseline;
  readonly #trigger: Round;
  readonly #runningBefore: number;
  /** The round before the latest cut. */
  #before: Round;
  /** The limit of the latest cut, before timeouts lowered it. */
  #cutTo: number;
  #timeoutRounds = 0;

  /** It cuts to what would fit if the target is full, and at least to `share` of the attempts that `trigger` met. */
  constructor(baseline: Baseline, trigger: Round, running: number, share: number, limitBefore: number) {
    const limit = Math.round(Math.min(baseline.fittingLimit(trigger), trigger.concurrency * share));
    this.limit = this.#cutTo = Math.min(Math.max(limit, baseline.lowestLimit(trigger)), limitBefore);
    this.#baseline = baseline;
    this.#trigger = this.#before = trigger;
    this.#runningBefore = running;
  }

  afterAnswers(round: Round, { queued }: Load): Phase {
    const baseline = this.#baseline;
    const wasTimingOut = this.#timeoutRounds > 0 || round.timeouts > round.successes / 4;
    this.#timeoutRounds = 0;
    if (round.latencyMs <= baseline.targetMs) return new Holding(baseline, this.#cutTo, round);
    // The requests that we gave up on may still be in the target's queue.
    if (wasTimingOut) return this;
    if (!this.#isUnmoved(round)) {
      this.limit = this.#cutTo = Math.max(Math.round(this.limit / 2), baseline.lowestLimit(round));
      this.#before = round;
      return this;
    }
    baseline.replace(round);
    const trigger = this.#trigger;
    const cutWasUseless =
      round.concurrency <= trigger.concurrency * DEEP_CUT && round.latencyMs * MARGIN > trigger.latencyMs;
    if (cutWasUseless && queued >= LONG_QUEUE)
      return new Watching(baseline, round.endedAt + RELEASE_LATENCIES * round.latencyMs);
    const wasAlsoFull = round.latencyMs * CHANGE < trigger.latencyMs;
    const limit = wasAlsoFull ? baseline.fittingLimit(trigger) : this.#runningBefore * CHANGE;
    return new Holding(baseline, Math.max(Math.round(limit), this.limit), undefined);
  }

  /** One round of timeouts is to be expected, from the requests that were queued before the cut. */
  afterTimeouts(): Phase {
    if (++this.#timeoutRounds > 1)
      this.limit = Math.ceil(Math.max(this.limit / 2, this.#cutTo * DEEPEST_CUT_FOR_TIMEOUTS));
    return this;
  }

  /** Whether latency has stayed high under a deep cut, and so is what the target now takes without a queue of ours. */
  #isUnmoved(round: Round): boolean {
    const { latencyMs, concurrency } = round;
    const before = this.#before;
    const isAtLowest = concurrency <= this.#baseline.lowestLimit(round);
    if (!isAtLowest && concurrency > before.concurrency * DEEP_CUT) return false;
    // Near the timeout a wrong verdict would cost calls before it could be mended, so a second cut must agree.
    if (latencyMs >= this.#baseline.timeoutMs / 2)
      return before !== this.#trigger && latencyMs * CHANGE > before.latencyMs;
    return isAtLowest || latencyMs > (1.5 * before.latencyMs * concurrency) / before.concurrency;
  }
}

/** A cut from a limit that has worked need not be deep, but its effect must not be lost in the noise. */
const MILD_CUT = 0.75;
/** A limit that is in use grows at least this much in each round, so that one which is too low is found out. */
const CREEP = 1.06;
/** Growth of the attempts that a full target's latency cannot fail to show. */
const CLEAR_GROWTH = 1.35;

/** The limit follows the target: it grows while latency allows, and is cut again when latency is over the target. */
export class Holding implements Phase {
  limit: number;
  readonly #baseline: Baseline;
  /** An earlier round with fewer attempts. */
  #reference: Round | undefined;
  #raisesInARow = 0;

  constructor(baseline: Baseline, limit: number, reference: Round | undefined) {
    this.limit = limit;
    this.#baseline = baseline;
    this.#reference = reference;
  }

  afterAnswers(round: Round, load: Load): Phase {
    const baseline = this.#baseline;
    const { latencyMs, concurrency } = round;
    this.#learnFrom(round, load.wasFull);
    const room = baseline.targetMs / latencyMs;
    if (room * Math.max(MARGIN, baseline.noiseOf(round, 1)) < 1) return this.afterTimeouts(round, load);
    this.#raisesInARow = load.wasFull && room > CHANGE ? this.#raisesInARow + 1 : 0;
    if (!load.wasFull) return this;
    // While more attempts bring no more latency, the steps grow.
    const step = Math.min(Math.max((room / MARGIN) ** Math.max(this.#raisesInARow - 1, 1), CREEP), 2);
    // Under a limit of two or three, one more is a large step, and needs room.
    const mayGrow = concurrency >= 4 || room > 1 + 0.5 / concurrency;
    this.limit = Math.max(this.limit, baseline.lowestLimit(round), mayGrow ? Math.ceil(concurrency * step) : 0);
    return this;
  }

  afterTimeouts(answered: Round, { running }: Load): Phase {
    return new Trying(this.#baseline, answered, running, MILD_CUT, this.limit);
  }

  #learnFrom(round: Round, wasFull: boolean): void {
    const baseline = this.#baseline;
    const reference = this.#reference ?? round;
    const growth = round.concurrency / reference.concurrency;
    // Latency that does not grow with the attempts is the target's own, so the baseline was too low.
    const isLevel = growth >= CLEAR_GROWTH && round.latencyMs < reference.latencyMs * growth ** (1 / 3);
    if (isLevel && round.latencyMs > baseline.latencyMs)
      baseline.raiseTo(Math.min(round.latencyMs, reference.latencyMs));
    else if (round.latencyMs < baseline.latencyMs * (wasFull ? 1 : CHANGE)) baseline.learn(round);
    this.#reference = growth >= CLEAR_GROWTH || growth * MARGIN < 1 ? round : reference;
  }
}
