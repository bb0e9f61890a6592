const LEAST_REQUESTS = 4;
/** Older requests count half as much each time that the sample grows beyond both of these. */
const SAMPLE_MS = 1000;
const SAMPLE_REQUESTS = 16;

/** The event loop's busy time for each request that finishes. Its clock is one that runs only while the loop is busy. */
export class RequestCost {
  #lastFinishedAt = 0;
  #totalMs = 0;
  #requests = 0;
  /** The longest time between two requests is left out, since it may have been a pause. */
  #longestMs = 0;

  /** 0 while too little is known. */
  get meanMs(): number {
    return this.#requests < LEAST_REQUESTS ? 0 : this.#totalMs / (this.#requests - 1);
  }

  reset(busyMs: number): void {
    this.#lastFinishedAt = busyMs;
    this.#totalMs = this.#requests = this.#longestMs = 0;
  }

  add(busyMs: number): void {
    const gapMs = busyMs - this.#lastFinishedAt;
    this.#lastFinishedAt = busyMs;
    this.#totalMs += Math.min(gapMs, this.#longestMs);
    this.#longestMs = Math.max(gapMs, this.#longestMs);
    this.#requests++;
    if (this.#totalMs < SAMPLE_MS || this.#requests < SAMPLE_REQUESTS) return;
    this.#totalMs /= 2;
    this.#requests = (this.#requests + 1) / 2;
    this.#longestMs /= 2;
  }
}
