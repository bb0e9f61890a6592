import type { PlannedCall } from './model.js';
import { PATIENCE_MS, RUN_MS, type Situation, troubleSpan } from './situations.js';

const SECONDS = RUN_MS / 1000;

/** What one contender made of one situation. Calls count where they started, and requests where they arrived. */
export interface Result {
  readonly calls: number;
  /** The share of calls that got the dependency's own answer in time: a fallback is none. */
  readonly answered: number;
  /** Requests for each call. */
  readonly load: number;
  /** Absent where there is no trouble, or no call in it. */
  readonly inTrouble?: {
    readonly calls: number;
    readonly answers: number;
    readonly load: number;
    /** Of the answers. */
    readonly p99Ms: number | null;
  };
  /** From the end of the trouble to the start of the first call after it that was answered. */
  readonly recoveryMs: number | null;
  readonly bySecond: { readonly calls: number[]; readonly answers: number[]; readonly requests: number[] };
}

/** Counts what happens in one run. */
export class Tally {
  readonly #troubleFrom: number;
  readonly #troubleTo: number;
  readonly #calls: readonly PlannedCall[];
  readonly #answers: number[] = new Array(SECONDS).fill(0);
  readonly #requests: number[] = new Array(SECONDS).fill(0);
  readonly #latenciesInTrouble: number[] = [];
  #allRequests = 0;
  #requestsInTrouble = 0;
  #recoveredAt = Number.POSITIVE_INFINITY;

  constructor(situation: Situation, calls: readonly PlannedCall[]) {
    [this.#troubleFrom, this.#troubleTo] = troubleSpan(situation);
    this.#calls = calls;
  }

  request(now: number): void {
    this.#allRequests++;
    if (this.#isTrouble(now)) this.#requestsInTrouble++;
    countAt(this.#requests, now);
  }

  answer({ startMs }: PlannedCall, now: number): void {
    if (now - startMs > PATIENCE_MS) return;
    countAt(this.#answers, startMs);
    if (this.#isTrouble(startMs)) this.#latenciesInTrouble.push(now - startMs);
    if (startMs >= this.#troubleTo) this.#recoveredAt = Math.min(this.#recoveredAt, startMs);
  }

  result(): Result {
    const calls = this.#calls.length;
    const callsBySecond: number[] = new Array(SECONDS).fill(0);
    for (const { startMs } of this.#calls) countAt(callsBySecond, startMs);
    const callsInTrouble = this.#calls.filter(({ startMs }) => this.#isTrouble(startMs)).length;
    const latencies = Float64Array.from(this.#latenciesInTrouble).sort();
    const inTrouble = {
      calls: callsInTrouble,
      answers: latencies.length,
      load: this.#requestsInTrouble / callsInTrouble,
      p99Ms: latencies[Math.ceil(latencies.length * 0.99) - 1] ?? null,
    };
    return {
      calls,
      answered: this.#answers.reduce((sum, count) => sum + count, 0) / calls,
      load: this.#allRequests / calls,
      ...(callsInTrouble > 0 && { inTrouble }),
      recoveryMs: Number.isFinite(this.#recoveredAt) ? this.#recoveredAt - this.#troubleTo : null,
      bySecond: { calls: callsBySecond, answers: this.#answers, requests: this.#requests },
    };
  }

  #isTrouble(ms: number): boolean {
    return ms >= this.#troubleFrom && ms < this.#troubleTo;
  }
}

function countAt(bySecond: number[], ms: number): void {
  const second = Math.floor(ms / 1000);
  if (second < SECONDS) (bySecond[second] as number)++;
}
