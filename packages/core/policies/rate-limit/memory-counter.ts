import type { LRUCache } from 'lru-cache';
import type { RateLimiterMemory, RateLimiterRes } from 'rate-limiter-flexible';
import { requireLazily } from '../../lazy-require.js';
import { MAX_TARGETS } from '../../state/state-table.js';
import type { RateCounter } from '../../store/rate-counter.js';

/** Fixed windows in this process, for the 10,000 most recent keys. */
export class MemoryRateCounter implements RateCounter {
  readonly #limiter: RateLimiterMemory;
  readonly #recentKeys: LRUCache<string, true>;
  readonly #perMs: number;

  constructor(limit: number, perMs: number) {
    // The package's index loads a limiter for every database.
    const Limiter = requireLazily<typeof RateLimiterMemory>('rate-limiter-flexible/lib/RateLimiterMemory.js');
    const lru = requireLazily<typeof import('lru-cache')>('lru-cache');
    this.#perMs = perMs;
    this.#limiter = new Limiter({ points: limit, duration: perMs / 1000, keyPrefix: '' });
    // The limiter keeps a record and a timer for every key, without a bound.
    this.#recentKeys = new lru.LRUCache({ max: MAX_TARGETS, dispose: (_, key) => void this.#limiter.delete(key) });
  }

  take(key: string): Promise<number> {
    this.#recentKeys.set(key, true);
    return this.#limiter.consume(key).then(
      () => 0,
      ({ msBeforeNext }: RateLimiterRes) => {
        if (msBeforeNext <= this.#perMs + 1) return Math.max(Math.ceil(msBeforeNext - 1e-6), 1);
        // The limiter reads the wall clock, which has been set back.
        this.#recentKeys.delete(key);
        return this.take(key);
      },
    );
  }

  clear(): void {
    this.#recentKeys.clear();
  }
}
