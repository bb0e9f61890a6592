import type { StateReading } from '../../metrics/state-reading.js';
import type { Ticket } from '../../pipeline/part.js';
import type { Verdict } from '../../pipeline/verdict.js';
import { type Declaration, type Reload, retiredIds, type Shared } from '../../state/shared-state.js';
import { labelOf } from '../../state/state-key.js';
import { type StateGroup, StateTable, type TargetState } from '../../state/state-table.js';

/** The window is long enough to hold this many attempts beyond the percentile: 200 for p95, and 1,000 for p99. */
const SAMPLES_IN_TAIL = 10;
const SHORTEST_WINDOW = 100;
/** Sorting the window for every attempt would cost more than the rest of a call. */
const SORTS_PER_WINDOW = 20;
/** Stands for an attempt that outlasted the delay and then gave no answer, as when its hedge won. */
const UNFINISHED = Number.POSITIVE_INFINITY;

/** A percentile of one target's latest attempts. */
export class RecentLatency implements TargetState, Ticket {
  readonly idle = true;
  readonly pinned = false;
  readonly policy: string;
  readonly target: string;
  /** Absent until enough attempts have been seen for one of them to lie beyond the percentile. */
  delayMs: number | undefined = undefined;
  readonly #percentile: number;
  readonly #fewest: number;
  readonly #window: number;
  readonly #samples: number[] = [];
  #count = 0;

  constructor(policy: string, target: string, percentile: number) {
    this.policy = policy;
    this.target = target;
    this.#percentile = percentile;
    this.#fewest = Math.max(Math.ceil(100 / (100 - percentile)), SORTS_PER_WINDOW);
    this.#window = Math.max(Math.ceil((100 * SAMPLES_IN_TAIL) / (100 - percentile)), SHORTEST_WINDOW);
  }

  /** A fast failure is no answer. Leaving out the slow attempts that a hedge ended would make the delay ever shorter. */
  settled(verdict: Verdict, durationMs: number): void {
    const answered = verdict === 'success';
    if (!answered && !(this.delayMs !== undefined && durationMs >= this.delayMs)) return;
    this.#samples[this.#count++ % this.#window] = answered ? durationMs : UNFINISHED;
    const isDue = this.#count % Math.ceil(this.#window / SORTS_PER_WINDOW) === 0;
    if (this.#count === this.#fewest || (this.#count > this.#fewest && isDue)) this.#update();
  }

  #update(): void {
    const sorted = new Float64Array(this.#samples).sort();
    const atPercentile = sorted[Math.ceil((sorted.length * this.#percentile) / 100) - 1] as number;
    // Where the percentile falls among attempts that never answered, waiting past the slowest answer gains nothing.
    const ms = atPercentile === UNFINISHED ? sorted.findLast(Number.isFinite) : atPercentile;
    // Just after it, or a target that always takes the same time would have every call hedged.
    if (ms !== undefined) this.delayMs = Math.floor(ms) + 1;
  }
}

function idOf({ policy: { name, hedge } }: Declaration): string | undefined {
  return hedge?.delay && JSON.stringify([name, hedge.delay]);
}

/** The latencies that the hedges of an instance follow. They outlive a reload that keeps the percentile. */
export class RecentLatencies implements Shared {
  readonly #table = new StateTable<RecentLatency>();

  groupFor(declaration: Declaration): StateGroup<RecentLatency> | undefined {
    const { name, hedge } = declaration.policy;
    if (hedge?.delay === undefined) return undefined;
    const percentile = Number(hedge.delay.slice(1));
    return this.#table.group(idOf(declaration) as string, (key) => new RecentLatency(name, labelOf(key), percentile));
  }

  *readings(): Iterable<StateReading> {
    for (const { policy, target, delayMs } of this.#table.states()) {
      if (delayMs !== undefined) yield { name: 'hedge.delay', policy, target, value: delayMs / 1000 };
    }
  }

  reloaded(reload: Reload): void {
    this.#table.retire(retiredIds(reload, idOf));
  }

  close(): void {
    this.#table.clear();
  }
}
