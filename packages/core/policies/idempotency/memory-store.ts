import { OpcodeError } from '../../errors/opcode-error.js';
import type { IdempotencyStore } from '../../store/store.js';
import { type Alarm, AlarmHeap } from '../../time/alarm-heap.js';
import { now } from '../../time/clock.js';

const MAX_KEYS = 100_000;
const MAX_CHARACTERS = 128 * 2 ** 20;

interface Entry extends Alarm {
  /** Absent once the record is final. */
  readonly owner: string | undefined;
  readonly record: string;
}

/** Idempotency records in this process. When it is full it refuses new keys: forgetting one would allow a duplicate. */
export class MemoryIdempotencyStore implements IdempotencyStore {
  readonly #entries = new Map<string, Entry>();
  // Expired records go on the next use, so an idle store needs no timer.
  readonly #expiries = new AlarmHeap();
  #characters = 0;

  async claim(key: string, owner: string, record: string, leaseMs: number): Promise<string | undefined> {
    const existing = this.#find(key);
    if (existing) return existing.record;
    if (this.#entries.size >= MAX_KEYS || this.#characters >= MAX_CHARACTERS) {
      throw new OpcodeError('STORE_ERROR', 'The memory store is full: shorten idempotency.ttl, or use store.redis');
    }
    this.#put(key, owner, record, leaseMs);
    return undefined;
  }

  async renew(key: string, owner: string, record: string, leaseMs: number): Promise<boolean> {
    return this.#replace(key, owner, owner, record, leaseMs);
  }

  async complete(key: string, owner: string, record: string, ttlMs: number): Promise<boolean> {
    return this.#replace(key, owner, undefined, record, ttlMs);
  }

  async release(key: string, owner: string): Promise<void> {
    if (this.#find(key)?.owner === owner) this.#delete(key);
  }

  #replace(key: string, owner: string, nextOwner: string | undefined, record: string, keepMs: number): boolean {
    const existing = this.#find(key);
    if (existing && existing.owner !== owner) return false;
    this.#delete(key);
    this.#put(key, nextOwner, record, keepMs);
    return true;
  }

  #find(key: string): Entry | undefined {
    const time = now();
    for (let next = this.#expiries.soonest; next && next.dueAt <= time; next = this.#expiries.soonest) next.fire();
    return this.#entries.get(key);
  }

  #put(key: string, owner: string | undefined, record: string, keepMs: number): void {
    const entry: Entry = {
      owner,
      record,
      dueAt: now() + keepMs,
      order: 0,
      position: -1,
      fire: () => this.#delete(key),
    };
    this.#entries.set(key, entry);
    this.#expiries.add(entry);
    this.#characters += record.length;
  }

  #delete(key: string): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    this.#expiries.remove(entry);
    this.#characters -= entry.record.length;
  }
}
