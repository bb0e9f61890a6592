import { deserialize, serialize } from 'node:v8';
import type { LRUCache } from 'lru-cache';
import { requireLazily } from '../../lazy-require.js';
import type { Call } from '../../pipeline/call.js';
import type { CallOptions } from '../../pipeline/contract.js';
import type { Parts } from '../../pipeline/parts.js';
import { digest } from '../../state/digest.js';
import { now } from '../../time/clock.js';

const MAX_ENTRIES = 10_000;
const MAX_BYTES = 32 * 2 ** 20;
const MAX_ENTRY_BYTES = 2 ** 20;

interface Entry {
  readonly bytes: Buffer;
  readonly storedAt: number;
}

/** The last good results of every policy. They are kept serialized, so that no caller can change another's copy. */
export class LastGoodCache {
  readonly #entries: LRUCache<string, Entry>;

  constructor() {
    const lru = requireLazily<typeof import('lru-cache')>('lru-cache');
    this.#entries = new lru.LRUCache({
      max: MAX_ENTRIES,
      maxSize: MAX_BYTES,
      maxEntrySize: MAX_ENTRY_BYTES,
      sizeCalculation: ({ bytes }) => bytes.length,
    });
  }

  /** False where the value cannot be copied; an older result is then dropped too, as it is no longer the last. */
  remember(key: string, value: unknown): boolean {
    try {
      this.#entries.set(digest(key), { bytes: serialize(value), storedAt: now() });
      return true;
    } catch {
      this.#entries.delete(digest(key));
      return false;
    }
  }

  recall(key: string, maxAgeMs: number): { value: unknown; ageMs: number } | undefined {
    const entry = this.#entries.get(digest(key));
    if (!entry) return undefined;
    const ageMs = Math.round(now() - entry.storedAt);
    // Buffers in the result would be views of the stored bytes.
    return ageMs > maxAgeMs ? undefined : { value: deserialize(Buffer.from(entry.bytes)), ageMs };
  }

  clear(): void {
    this.#entries.clear();
  }
}

export function lastGoodKey(
  { policy, lastGood }: Parts,
  { kind, target, cacheKey }: CallOptions<unknown>,
): string | undefined {
  return lastGood && cacheKey !== undefined ? JSON.stringify([policy.name, kind, target, cacheKey]) : undefined;
}

export function rememberResult(call: Call, result: unknown): void {
  const { lastGood, events, policy } = call.parts;
  if (call.cacheKey === undefined || call.degraded || lastGood?.remember(call.cacheKey, result)) return;
  events.warnOnce(`fallback.last_good of "${policy.name}" cannot keep a result that structuredClone cannot copy`);
}
