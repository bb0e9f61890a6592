const BUCKETS = 10;

/** A count over the last `windowMs`, which moves on in tenths. It needs no timer. */
export class RollingCounter {
  readonly #bucketMs: number;
  readonly #counts: number[] = new Array(BUCKETS).fill(0);
  #bucket = 0;
  #bucketEndsAt = Number.NEGATIVE_INFINITY;
  #total = 0;

  constructor(windowMs: number) {
    this.#bucketMs = windowMs / BUCKETS;
  }

  add(now: number): void {
    if (now >= this.#bucketEndsAt) this.#advance(now);
    (this.#counts[this.#bucket] as number)++;
    this.#total++;
  }

  total(now: number): number {
    if (now >= this.#bucketEndsAt) this.#advance(now);
    return this.#total;
  }

  busiestTenth(now: number): number {
    if (now >= this.#bucketEndsAt) this.#advance(now);
    return Math.max(...this.#counts);
  }

  #advance(now: number): void {
    // Aligned to the clock, so that counters with one window expire together.
    const endsAt = (Math.floor(now / this.#bucketMs) + 1) * this.#bucketMs;
    const passed = Math.min(Math.round((endsAt - this.#bucketEndsAt) / this.#bucketMs), BUCKETS);
    for (let step = 0; step < passed; step++) {
      this.#bucket = (this.#bucket + 1) % BUCKETS;
      this.#total -= this.#counts[this.#bucket] as number;
      this.#counts[this.#bucket] = 0;
    }
    this.#bucketEndsAt = endsAt;
  }
}
