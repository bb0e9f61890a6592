import { randomUUID } from 'node:crypto';
import type { IdempotencySettings } from '../../config/resolved.js';
import { type BuiltInErrorCode, ERROR_CODES } from '../../errors/codes.js';
import { createError } from '../../errors/facts.js';
import { mapError } from '../../errors/mapping.js';
import type { OpcodeError, OpcodeErrorOptions } from '../../errors/opcode-error.js';
import type { KeyClaim, KeyIdentity } from '../../pipeline/contract.js';
import { digest } from '../../state/digest.js';
import type { IdempotencyStore } from '../../store/store.js';
import { Lease } from './lease.js';
import { MemoryIdempotencyStore } from './memory-store.js';
import { decodeRecord, encodeRecord, type KeyRecord } from './record.js';

type Terms = Pick<IdempotencySettings, 'ttlMs' | 'leaseMs'>;

/** For a function with a key, under a policy without an `idempotency` section. */
const DEFAULT_TERMS: Terms = { ttlMs: 24 * 3_600_000, leaseMs: 30_000 };
/** Work that has not ended after this long, or after the `ttl` if that is longer, is taken for dead. */
const LONGEST_HOLD_MS = 24 * 3_600_000;
const IN_PROGRESS_RETRY_AFTER_MS = 1000;

/** Claims keys, and decides what a repeat gets. */
export class Ledger {
  readonly #store: IdempotencyStore;
  readonly #inMemory: boolean;

  constructor(shared: IdempotencyStore | undefined) {
    this.#store = shared ?? new MemoryIdempotencyStore();
    this.#inMemory = shared === undefined;
  }

  /** Resolves to the claim on a new key, or to the payload stored under a known one. */
  async claim(identity: KeyIdentity, terms: Terms = DEFAULT_TERMS, lost: () => void): Promise<KeyClaim | string> {
    const store = this.#store;
    const key = digest(identity.key);
    const owner = randomUUID();
    const salted = (text = ''): string => digest(JSON.stringify([identity.key, text]));
    const record: KeyRecord = { fingerprint: salted(identity.fingerprint), caller: salted(identity.caller) };
    const holdMs = Math.max(terms.ttlMs, LONGEST_HOLD_MS);
    // Memory dies with its owner, so there a short lease could only expire by mistake, on a blocked event loop.
    const leaseMs = Math.ceil(this.#inMemory ? holdMs : terms.leaseMs);

    let first: KeyRecord | undefined;
    try {
      const stored = await store.claim(key, owner, encodeRecord(record), leaseMs);
      first = stored === undefined ? undefined : decodeRecord(stored);
    } catch (cause) {
      throw refusal('STORE_ERROR', { cause }, `The idempotency key could not be claimed: ${mapError(cause).message}`);
    }
    if (!first)
      return new Lease({ store, key, owner, record, leaseMs, ttlMs: terms.ttlMs, lost }, this.#inMemory ? 0 : holdMs);
    if (first.caller !== record.caller) throw refusal('IDEMPOTENCY_CALLER_MISMATCH');
    if (first.fingerprint !== record.fingerprint) throw refusal('IDEMPOTENCY_KEY_REUSED');
    if (first.payload !== undefined) return first.payload;
    throw refusal('IDEMPOTENCY_IN_PROGRESS', { details: { retry_after_ms: IN_PROGRESS_RETRY_AFTER_MS } });
  }
}

export function refusal(
  code: BuiltInErrorCode,
  options: OpcodeErrorOptions = {},
  message: string = ERROR_CODES[code].meaning,
): OpcodeError {
  return createError(code, message, options, { rejection: true, noFallback: true });
}
