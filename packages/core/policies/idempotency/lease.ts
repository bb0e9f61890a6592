import type { KeyClaim } from '../../pipeline/contract.js';
import type { IdempotencyStore } from '../../store/store.js';
import { afterInBackground, now, type Timer } from '../../time/clock.js';
import { encodeRecord, type KeyRecord } from './record.js';

export interface LeaseTerms {
  readonly store: IdempotencyStore;
  readonly key: string;
  readonly owner: string;
  readonly record: KeyRecord;
  readonly leaseMs: number;
  readonly ttlMs: number;
  /** Called if the outcome could not be stored. */
  readonly lost: () => void;
  /** Called when only the store has anything more to say about the key. */
  readonly letGo: () => void;
}

const STORE_RETRY_MS = 250;

/** A claimed key. It is renewed until its outcome is stored, but not past the `ttl`, in case the work never ends. */
export class Lease implements KeyClaim {
  /** What the store ought to hold just now. */
  record: KeyRecord;
  readonly #terms: LeaseTerms;
  readonly #givesUpAt: number;
  #timer: Timer | undefined;
  #renewal: Promise<void> | undefined;
  #ended: Promise<void> | undefined;

  constructor(terms: LeaseTerms, renewForMs: number) {
    this.record = terms.record;
    this.#terms = terms;
    this.#givesUpAt = now() + renewForMs;
    if (renewForMs > 0) this.#renewIn(terms.leaseMs / 3);
  }

  complete(payload: string): Promise<void> {
    if (this.#ended) return this.#ended;
    this.#timer?.cancel();
    this.record = { ...this.record, payload };
    this.#ended = this.#store(encodeRecord(this.record), now() + this.#terms.ttlMs);
    return this.#ended;
  }

  release(): Promise<void> {
    if (this.#ended) return this.#ended;
    const { store, key, owner, letGo } = this.#terms;
    const free = (): Promise<void> => store.release(key, owner).catch(() => {});
    this.#timer?.cancel();
    letGo();
    // A renewal that landed after the release would take the key back.
    this.#ended = this.#renewal ? this.#renewal.then(free) : free();
    return this.#ended;
  }

  #renewIn(delayMs: number): void {
    if (this.#ended) return;
    if (now() >= this.#givesUpAt) return this.#terms.letGo();
    this.#timer = afterInBackground(delayMs, () => {
      const { store, key, owner, record, leaseMs, letGo } = this.#terms;
      this.#renewal = store.renew(key, owner, encodeRecord(record), leaseMs).then(
        (stillOurs) => (stillOurs ? this.#renewIn(leaseMs / 3) : letGo()),
        () => this.#renewIn(Math.min(leaseMs / 3, STORE_RETRY_MS)),
      );
    });
  }

  /** Resolves after the first try; further ones go on in the background, for as long as the record would have lived. */
  async #store(record: string, expiresAt: number): Promise<void> {
    const { store, key, owner, lost, letGo } = this.#terms;
    let stored = false;
    try {
      stored = await store.complete(key, owner, record, Math.max(Math.ceil(expiresAt - now()), 1));
    } catch {
      if (now() < expiresAt) return void afterInBackground(STORE_RETRY_MS, () => void this.#store(record, expiresAt));
    }
    letGo();
    if (!stored) lost();
  }
}
