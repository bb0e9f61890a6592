import type { OpcodeError } from '../errors/opcode-error.js';
import type { RateCounter, RateRule } from './rate-counter.js';

/**
 * Keys are digests, and records are opaque text that carries its own format version.
 *
 * A failure is a STORE_ERROR. Its category is `permanent` only if the same command with the same values can never
 * succeed, as for a record that is too large, and the command is then not repeated. What an operator can mend, such as
 * a password or a full disk, is transient: giving up on it would allow a duplicate.
 */
export interface IdempotencyStore {
  /**
   * Atomically takes a free key for `owner` and stores `record` under it for `leaseMs`, resolving to `undefined`; or
   * resolves to the record that is there. Rejects when the store is full or down. `caller` is a digest, by which a
   * store may share out its room.
   */
  claim(key: string, owner: string, record: string, leaseMs: number, caller?: string): Promise<string | undefined>;
  /** Extends the lease. A key whose lease ran out and that nobody took is taken back. False once another has it. */
  renew(key: string, owner: string, record: string, leaseMs: number): Promise<boolean>;
  /** Stores the final record, on the same terms as `renew`. After it, `renew` and `release` change nothing. */
  complete(key: string, owner: string, record: string, ttlMs: number): Promise<boolean>;
  /** Frees the key, if `owner` still holds its lease. */
  release(key: string, owner: string): Promise<void>;
  /** Calls the listener whenever the store is reached again, since it may have lost records or missed renewals. */
  onReconnect?(listener: () => void): void;
}

export interface BreakerId {
  readonly policy: string;
  readonly target: string;
}

export type SharedBreakerState =
  /** `remainingMs` is 0 once the cooldown is over and the fleet waits for a probe. */
  { readonly state: 'open'; readonly remainingMs: number; readonly forced: boolean } | { readonly state: 'closed' };

/** How the breakers of many processes agree. Nothing here is called for a healthy call. */
export interface BreakerChannel {
  /** Never rejects; a change made while the store is down stays local. */
  publish(id: BreakerId, state: SharedBreakerState): void;
  /** Whether this process may send the fleet's one probe. Rejects promptly when the store is down. */
  claimProbe(id: BreakerId, leaseMs: number): Promise<boolean>;
  /** Gives the claim back after a probe that proved nothing. `publish` gives it back too. */
  releaseProbe(id: BreakerId): void;
  /** Hears the changes of other processes, and every open breaker each time that it connects. */
  subscribe(listener: (id: BreakerId, state: SharedBreakerState) => void): Promise<void>;
}

/**
 * State that many processes share. A store offers any of the three capabilities, and what no store offers stays in
 * memory. Every promise settles promptly, also when the store hangs.
 */
export interface SharedStore {
  readonly idempotency?: IdempotencyStore;
  readonly breakers?: BreakerChannel;
  /** The counter's `take` rejects while the store is down, and the caller then counts locally. */
  readonly rateCounter?: (rule: RateRule) => RateCounter;
  close(): Promise<void>;
}

/** Each is called once for each change. */
export interface StoreHealthListener {
  unavailable(error: OpcodeError): void;
  recovered(): void;
  /** For a setting of the store that endangers its records. */
  warning(message: string): void;
}

/** What `redisStore()` returns, and the `store` option takes. */
export interface StoreProvider {
  connect(prefix: string, health: StoreHealthListener): SharedStore;
}
