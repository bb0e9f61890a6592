import { now, Queue, type QueuePlace } from '../core/index.js';

const KEPT_MS = 5000;
const MAX_RESULTS = 10_000;
const MAX_CHARACTERS = 8 * 2 ** 20;
const BATCH_SIZE = 100;

type Place = QueuePlace<StoredResult>;

export interface StoredResult {
  readonly key: string;
  readonly owner: string;
  readonly record: string;
  readonly storedAt: number;
  readonly ttlMs: number;
}

/**
 * The results of the last seconds of traffic, to be stored once more after a reconnect. Redis acknowledges a write
 * before a replica or the disk has it, so a failover or a restart can lose exactly these.
 */
export class RecentResults {
  readonly #results = new Queue<StoredResult>();
  #characters = 0;

  add(result: StoredResult): void {
    this.#results.push(result);
    this.#characters += result.record.length;
    for (let oldest = this.#results.first; oldest; oldest = this.#results.first) {
      const fits = this.#results.size <= MAX_RESULTS && this.#characters <= MAX_CHARACTERS;
      if (fits && oldest.item.storedAt >= result.storedAt - KEPT_MS) return;
      this.#remove(oldest);
    }
  }

  /** Goes in batches, so that calls never wait behind it for long. What a failure leaves stays for the next time. */
  async storeAgain(store: (result: StoredResult, remainingMs: number) => Promise<unknown>): Promise<void> {
    const places: Place[] = [];
    for (let place = this.#results.first; place; place = place.next) places.push(place);
    while (places.length > 0) {
      const batch = places.splice(-BATCH_SIZE).map(async (place) => {
        const remainingMs = place.item.storedAt + place.item.ttlMs - now();
        if (place.queued && remainingMs > 0) await store(place.item, remainingMs);
        this.#remove(place);
      });
      await Promise.allSettled(batch);
    }
  }

  #remove(place: Place): void {
    if (place.queued) this.#characters -= place.item.record.length;
    this.#results.remove(place);
  }
}
