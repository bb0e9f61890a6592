import { CHANGE, MARGIN, type Round } from './round.js';

/** Under a limit, latency is held at this many times the baseline: a short queue keeps every worker of the target busy. */
const TARGET_FACTOR = 1.6;
/** A rise is followed this slowly, so that a queue which builds up over a minute does not pass for the usual latency. */
const RISE_MS = 60_000;
/** The most that one round weighs. */
const ROUND_SHARE = 0.2;
/** A round should know its latency to about 10%. */
const WANTED_ERROR = 0.1;
const FEWEST_SAMPLES = 5;
const MOST_SAMPLES = 200;

/** How long a target takes without a queue, how much that varies, and so what latency a limit should aim for. */
export class Baseline {
  /** How long an attempt may take. */
  timeoutMs = Number.POSITIVE_INFINITY;
  #latencyMs = Number.NaN;
  #longestMs = 0;
  /** The arithmetic mean over the geometric one. It is well above 1 where fast and slow requests are mixed. */
  #skew = 1;
  #variance = 0;
  #samplesNeeded = 2 * FEWEST_SAMPLES;
  #rounds = 0;
  #learntAt = 0;

  /** NaN before the first round. */
  get latencyMs(): number {
    return this.#latencyMs;
  }

  /** What the slowest request of a round usually takes. */
  get longestMs(): number {
    return this.#longestMs;
  }

  get samplesNeeded(): number {
    return this.#samplesNeeded;
  }

  /** Where the timeout is near, the queue must be shorter, or the slower requests would run into it. */
  get targetMs(): number {
    const latencyMs = this.#latencyMs;
    const withinTimeout = latencyMs + (this.timeoutMs - latencyMs) / 4;
    return Math.max(Math.min(latencyMs * TARGET_FACTOR, withinTimeout), latencyMs * CHANGE);
  }

  /** By Little's law, a full target's latency is in proportion to the attempts that it has been sent. */
  fittingLimit({ concurrency, meanMs }: Round): number {
    return (concurrency * this.targetMs * this.#skew) / meanMs / MARGIN;
  }

  /** With a single attempt the target would idle while each answer travels, which matters where answers are quick. */
  lowestLimit({ latencyMs }: Round): number {
    return latencyMs < this.timeoutMs / 4 ? 2 : 1;
  }

  /** The factor by which chance may put a round's latency off the baseline, at so many standard errors. */
  noiseOf(round: Round, standardErrors: number): number {
    return Math.exp(standardErrors * Math.sqrt(Math.max(this.#variance, round.variance) / round.successes));
  }

  /** Learns from a round in which nothing queued. */
  learn(round: Round): void {
    if (this.#rounds++ === 0) return this.replace(round);
    // The first rounds weigh more, since the very first holds only the quickest answers.
    const usualShare = Math.max((round.endedAt - this.#learntAt) / RISE_MS, this.#rounds ** -1.25);
    const hasFallen = round.latencyMs * this.noiseOf(round, 3) < this.#latencyMs;
    const share = hasFallen ? ROUND_SHARE : Math.min(usualShare, ROUND_SHARE);
    this.#latencyMs *=
      (round.latencyMs / this.#latencyMs) ** (share * Math.min(round.successes / this.#samplesNeeded, 1));
    this.#skew += (round.meanMs / round.latencyMs - this.#skew) * ROUND_SHARE;
    this.#longestMs += (round.longestMs - this.#longestMs) * ROUND_SHARE;
    this.#setVariance(this.#variance + (round.variance - this.#variance) * ROUND_SHARE, round);
  }

  /** The target has turned slower for a reason other than our load. */
  replace(round: Round): void {
    this.#latencyMs = round.latencyMs;
    this.#rounds = 1;
    this.#skew = round.meanMs / round.latencyMs;
    this.#longestMs = round.longestMs;
    this.#setVariance(Math.max(round.variance, this.#variance), round);
  }

  raiseTo(latencyMs: number): void {
    this.#latencyMs = Math.max(this.#latencyMs, latencyMs);
  }

  #setVariance(variance: number, round: Round): void {
    this.#variance = variance;
    this.#learntAt = round.endedAt;
    this.#samplesNeeded = Math.min(Math.max(Math.ceil(variance / WANTED_ERROR ** 2), FEWEST_SAMPLES), MOST_SAMPLES);
  }
}
