interface Usage {
  keys: number;
  characters: number;
}

const CAPACITY: Readonly<Usage> = { keys: 100_000, characters: 128 * 2 ** 20 };
const RESERVE: Readonly<Usage> = { keys: 25_000, characters: 32 * 2 ** 20 };
const NOTHING: Readonly<Usage> = { keys: 0, characters: 0 };

/** Whom a record counts against, and in which part of the store. */
export interface Allotment {
  readonly caller: string;
  readonly inReserve: boolean;
}

function hasRoom(limit: Usage, used: Usage, needed: Usage): boolean {
  return used.keys + needed.keys < limit.keys && used.characters + needed.characters < limit.characters;
}

/**
 * Decides who may add a key to the memory store. Up to its capacity, anyone may. Beyond that lies a reserve, for callers
 * who hold less than the reserve has left: the one who filled the store gets none of it, and no other more than half.
 */
export class MemoryQuota {
  readonly #main: Usage = { ...NOTHING };
  readonly #reserve: Usage = { ...NOTHING };
  /** A caller goes with its last key, so there are never more callers than keys. */
  readonly #byCaller = new Map<string, Usage>();

  /** Gives nothing when the store is full for this caller. */
  allot(caller: string): Allotment | undefined {
    if (hasRoom(CAPACITY, this.#main, NOTHING)) return { caller, inReserve: false };
    const held = this.#byCaller.get(caller) ?? NOTHING;
    return hasRoom(RESERVE, this.#reserve, held) ? { caller, inReserve: true } : undefined;
  }

  add(allotment: Allotment, record: string): void {
    this.#count(allotment, 1, record.length);
  }

  remove(allotment: Allotment, record: string): void {
    this.#count(allotment, -1, -record.length);
  }

  #count({ caller, inReserve }: Allotment, keys: number, characters: number): void {
    const held = this.#byCaller.get(caller) ?? { ...NOTHING };
    for (const usage of [held, inReserve ? this.#reserve : this.#main]) {
      usage.keys += keys;
      usage.characters += characters;
    }
    if (held.keys === 0) this.#byCaller.delete(caller);
    else this.#byCaller.set(caller, held);
  }
}
