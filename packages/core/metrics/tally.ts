import { Counts } from './counts.js';
import { BUCKET_COUNT, bucketOf, middleOf } from './latency-buckets.js';

/** The calls of some span of time, with how long they took. */
export class Tally extends Counts {
  /** For the error rate alert: errors that are an answer, such as NOT_FOUND, rather than a sign of trouble. */
  permanent = 0;
  /** Calls over the latency alert's limit. */
  slow = 0;
  minMs = Number.POSITIVE_INFINITY;
  maxMs = Number.NEGATIVE_INFINITY;
  readonly #buckets: Uint32Array | Float64Array;

  /** The default never overflows; a tally of a few seconds can do with half the memory. */
  constructor(Buckets: typeof Uint32Array | typeof Float64Array = Float64Array) {
    super();
    this.#buckets = new Buckets(BUCKET_COUNT);
  }

  addCall(durationMs: number, bucket: number): void {
    this.calls++;
    (this.#buckets[bucket] as number)++;
    if (durationMs < this.minMs) this.minMs = durationMs;
    if (durationMs > this.maxMs) this.maxMs = durationMs;
  }

  merge(other: Tally): this {
    if (other.calls === 0) return this;
    this.addCounts(other);
    this.slow += other.slow;
    this.minMs = Math.min(this.minMs, other.minMs);
    this.maxMs = Math.max(this.maxMs, other.maxMs);
    const mine = this.#buckets;
    const theirs = other.#buckets;
    const last = bucketOf(other.maxMs);
    for (let bucket = bucketOf(other.minMs); bucket <= last; bucket++) {
      const count = theirs[bucket] as number;
      if (count !== 0) (mine[bucket] as number) += count;
    }
    return this;
  }

  clear(): void {
    this.calls = this.errors = this.exhausted = this.permanent = this.slow = 0;
    this.minMs = Number.POSITIVE_INFINITY;
    this.maxMs = Number.NEGATIVE_INFINITY;
    this.errorsByKind = undefined;
    this.#buckets.fill(0);
  }

  /** For a new limit, as closely as the buckets tell. */
  recountSlow(limitMs: number): void {
    this.slow = 0;
    for (const count of this.#buckets.subarray(bucketOf(limitMs) + 1)) this.slow += count;
  }

  /** The duration that `percent` of the calls did not exceed; 0 without calls. */
  percentile(percent: number): number {
    if (this.calls === 0) return 0;
    let remaining = Math.ceil((percent * this.calls) / 100);
    if (remaining >= this.calls) return this.maxMs;
    let bucket = bucketOf(this.minMs);
    for (; bucket < BUCKET_COUNT - 1; bucket++) {
      remaining -= this.#buckets[bucket] as number;
      if (remaining <= 0) break;
    }
    return Math.min(Math.max(middleOf(bucket), this.minMs), this.maxMs);
  }
}

export function sumOf(tallies: Iterable<Tally | undefined>): Tally {
  const sum = new Tally();
  for (const tally of tallies) if (tally) sum.merge(tally);
  return sum;
}
