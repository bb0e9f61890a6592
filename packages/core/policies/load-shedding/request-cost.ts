/** Of one stretch of work, no more than this is put down to each request in flight. The rest was a pause. */
const MOST_BLAMED_MS = 100;
/** Older requests count half as much each time that the sample grows beyond both of these. */
const SAMPLE_MS = 1000;
const SAMPLE_REQUESTS = 16;
const LEAST_REQUESTS = 4;

/** The event loop's busy time for each request. Its clock is one that runs only while the loop is busy. */
export class RequestCost {
  #countedUntil = 0;
  #totalMs = 0;
  #finished = 0;
  #inFlight = 0;

  get inFlight(): number {
    return this.#inFlight;
  }

  /** A handler may await I/O after its work too, so at first the time is shared among those that have not finished. */
  get meanMs(): number {
    return (
      this.#totalMs / Math.max(this.#finished < LEAST_REQUESTS ? this.#finished + this.#inFlight : this.#finished, 1)
    );
  }

  countUntil(busyMs: number): void {
    this.#totalMs += Math.min(busyMs - this.#countedUntil, this.#inFlight * MOST_BLAMED_MS);
    this.#countedUntil = busyMs;
  }

  forget(): void {
    this.#totalMs = this.#finished = 0;
  }

  started(): void {
    this.#inFlight++;
  }

  finished(): void {
    this.#inFlight--;
    this.#finished++;
    if (this.#totalMs < SAMPLE_MS || this.#finished < SAMPLE_REQUESTS) return;
    this.#totalMs /= 2;
    this.#finished /= 2;
  }
}
