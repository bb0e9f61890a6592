import { Baseline } from './baseline.js';
import { Holding, type Load, type Phase, Trying, Watching } from './phases.js';
import { LATENCY_OFFSET_MS, type Round, RoundTally, throughputOf } from './round.js';

const SHORTEST_ROUND_MS = 25;
/** After this long, a round ends with as few as three samples. */
const LONG_ROUND_MS = 1000;

/** Finds how many attempts a target can run at once. It gathers outcomes into rounds, which its phase then judges. */
export class LimitFinder {
  readonly #baseline = new Baseline();
  readonly #tally = new RoundTally();
  #phase: Phase = new Watching(this.#baseline);
  /** The latest round that had a success. */
  #answered: Round | undefined;

  /** Infinity until there is evidence of a queue. */
  get limit(): number {
    return this.#phase.limit;
  }

  get isLimiting(): boolean {
    return this.#phase.limit !== Number.POSITIVE_INFINITY;
  }

  get latencyMs(): number {
    return this.#answered ? this.#answered.latencyMs - LATENCY_OFFSET_MS : 0;
  }

  /** Says how long an attempt may take. */
  limitTime(timeoutMs: number): void {
    this.#baseline.timeoutMs = timeoutMs;
  }

  /** `concurrency` is how many were running when the attempt began. Returns a round if one has ended. */
  record(timedOut: boolean, durationMs: number, concurrency: number, now: number): Round | undefined {
    const tally = this.#tally;
    // Attempts from before a cut say nothing of it.
    if (concurrency > this.limit && this.#phase instanceof Trying) return undefined;
    if (timedOut) tally.addTimeout(now);
    else tally.addSuccess(durationMs, concurrency, now);
    const elapsedMs = now - tally.startedAt;
    if (elapsedMs < SHORTEST_ROUND_MS || elapsedMs < this.#shortestRoundMs()) return undefined;
    const samples = tally.successes + tally.timeouts;
    const isOver = samples >= this.#baseline.samplesNeeded || (samples >= 3 && elapsedMs >= LONG_ROUND_MS);
    return isOver ? tally.take(now) : undefined;
  }

  adjust(round: Round, load: Load): void {
    const isEvidence = round.successes > 0 && (this.isLimiting || !isStragglers(round));
    if (isEvidence) this.#answered = round;
    if (round.timeouts > round.successes) {
      if (this.#answered) this.#phase = this.#phase.afterTimeouts(this.#answered, load);
    } else if (isEvidence) this.#phase = this.#phase.afterAnswers(round, load);
  }

  lift(): void {
    this.#phase = new Watching(this.#baseline);
    this.#tally.clear();
  }

  /** After a change of the limit the quick attempts end first, so a round must wait for the slow ones. */
  #shortestRoundMs(): number {
    if (!this.isLimiting) return this.latencyMs / 4;
    return Math.max(
      this.#phase instanceof Holding ? this.latencyMs : this.#tally.longestMs,
      this.#baseline.longestMs / 2,
    );
  }
}

/** When a target stops answering, its slowest answers come last. They are too few to be those of a queue. */
function isStragglers(round: Round): boolean {
  return round.concurrency >= 20 && round.successes / round.durationMs < throughputOf(round) / 5;
}
