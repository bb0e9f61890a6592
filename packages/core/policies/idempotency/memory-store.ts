import { OpcodeError } from '../../errors/opcode-error.js';
import type { IdempotencyStore } from '../../store/store.js';
import { type Alarm, AlarmHeap } from '../../time/alarm-heap.js';
import { now } from '../../time/clock.js';
import { type Allotment, MemoryQuota } from './memory-quota.js';

/** For a key whose claim had expired. Its work has run, so it is stored even when the store is full. */
const TAKEN_BACK: Allotment = { caller: '', inReserve: false };

interface Entry extends Alarm {
  readonly owner: string;
  readonly record: string;
  readonly final: boolean;
  readonly allotment: Allotment;
}

/** Idempotency records in this process. When it is full it refuses new keys: forgetting one would allow a duplicate. */
export class MemoryIdempotencyStore implements IdempotencyStore {
  readonly #entries = new Map<string, Entry>();
  // Expired records go on the next use, so an idle store needs no timer.
  readonly #expiries = new AlarmHeap();
  readonly #quota = new MemoryQuota();

  async claim(key: string, owner: string, record: string, leaseMs: number, caller = ''): Promise<string | undefined> {
    const existing = this.#find(key);
    if (existing) return existing.record;
    const allotment = this.#quota.allot(caller);
    if (!allotment) {
      throw new OpcodeError(
        'STORE_ERROR',
        'The memory store is full: shorten idempotency.ttl, or keep the records in Redis or Postgres',
      );
    }
    this.#put(key, owner, record, leaseMs, false, allotment);
    return undefined;
  }

  async renew(key: string, owner: string, record: string, leaseMs: number): Promise<boolean> {
    return this.#replace(key, owner, record, leaseMs, false);
  }

  async complete(key: string, owner: string, record: string, ttlMs: number): Promise<boolean> {
    return this.#replace(key, owner, record, ttlMs, true);
  }

  async release(key: string, owner: string): Promise<void> {
    const existing = this.#find(key);
    if (existing?.owner === owner && !existing.final) this.#delete(key);
  }

  #replace(key: string, owner: string, record: string, keepMs: number, final: boolean): boolean {
    const existing = this.#find(key);
    if (existing && existing.owner !== owner) return false;
    if (existing?.final) return true;
    this.#delete(key);
    this.#put(key, owner, record, keepMs, final, existing?.allotment ?? TAKEN_BACK);
    return true;
  }

  #find(key: string): Entry | undefined {
    const time = now();
    for (let next = this.#expiries.soonest; next && next.dueAt <= time; next = this.#expiries.soonest) next.fire();
    return this.#entries.get(key);
  }

  #put(key: string, owner: string, record: string, keepMs: number, final: boolean, allotment: Allotment): void {
    const entry: Entry = {
      owner,
      record,
      final,
      allotment,
      dueAt: now() + keepMs,
      order: 0,
      position: -1,
      fire: () => this.#delete(key),
    };
    this.#entries.set(key, entry);
    this.#expiries.add(entry);
    this.#quota.add(allotment, record);
  }

  #delete(key: string): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    this.#expiries.remove(entry);
    this.#quota.remove(entry.allotment, entry.record);
  }
}
