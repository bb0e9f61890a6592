/** What a policy keeps for one target. */
export interface TargetState {
  /** Forgetting it now would lose nothing that matters. */
  readonly idle: boolean;
  /** It is turning calls away, so it goes after every state that is not. */
  readonly refusing?: boolean;
  /** It must not be forgotten, even when the table is full. */
  readonly pinned: boolean;
  dispose?(): void;
}

interface Slot<State extends TargetState> {
  readonly group: StateGroup<State>;
  readonly target: string;
  readonly state: State;
  recentlyUsed: boolean;
}

export const MAX_TARGETS = 10_000;
/** A prime, so that searches which find nothing idle still come to start at every slot. */
const SLOTS_SEARCHED = 251;

/** The states of one policy's section, by target. */
export class StateGroup<State extends TargetState> {
  readonly slots = new Map<string, Slot<State>>();
  readonly #table: StateTable<State>;
  readonly #create: (target: string) => State;

  constructor(table: StateTable<State>, create: (target: string) => State) {
    this.#table = table;
    this.#create = create;
  }

  find(target: string): State | undefined {
    return this.slots.get(target)?.state;
  }

  get(target: string): State {
    const slot = this.slots.get(target);
    if (slot) {
      slot.recentlyUsed = true;
      return slot.state;
    }
    const state = this.#create(target);
    this.#table.insert({ group: this, target, state, recentlyUsed: false });
    return state;
  }
}

/**
 * One kind of state for all policies, bounded as a whole. An LRU cache would forget an open breaker or a bulkhead with
 * permits out; this evicts idle states first, giving those in use a second chance.
 */
export class StateTable<State extends TargetState> {
  readonly #groups = new Map<string, StateGroup<State>>();
  #ring: Slot<State>[] = [];
  #hand = 0;

  /** The same `id` gives the same group, which is how state outlives a reload. */
  group(id: string, create: (target: string) => State): StateGroup<State> {
    const group = this.#groups.get(id) ?? new StateGroup(this, create);
    this.#groups.set(id, group);
    return group;
  }

  states(): State[] {
    return [...this.#groups.values()].flatMap((group) => Array.from(group.slots.values(), ({ state }) => state));
  }

  retire(ids: Iterable<string>): void {
    const retired = new Set<StateGroup<State> | undefined>();
    for (const id of ids) {
      retired.add(this.#groups.get(id));
      this.#groups.delete(id);
    }
    for (const slot of this.#ring) if (retired.has(slot.group)) this.#forget(slot);
    this.#ring = this.#ring.filter((slot) => !retired.has(slot.group));
    this.#hand = 0;
  }

  clear(): void {
    for (const slot of this.#ring.splice(0)) this.#forget(slot);
    this.#hand = 0;
  }

  /** Where only pinned states are found, the new one serves its one call and is not kept. */
  insert(slot: Slot<State>): void {
    const position = this.#ring.length < MAX_TARGETS ? this.#ring.length : this.#findVictim();
    if (position < 0) {
      slot.state.dispose?.();
      return;
    }
    const victim = this.#ring[position];
    if (victim) this.#forget(victim);
    this.#ring[position] = slot;
    slot.group.slots.set(slot.target, slot);
  }

  #findVictim(): number {
    let victim = -1;
    let lowest = Number.POSITIVE_INFINITY;
    for (let searched = 0; searched < SLOTS_SEARCHED && lowest > 0; searched++) {
      const slot = this.#ring[this.#hand] as Slot<State>;
      const worth = worthOf(slot);
      if (worth < lowest) {
        lowest = worth;
        victim = this.#hand;
      }
      slot.recentlyUsed = false;
      this.#hand = (this.#hand + 1) % this.#ring.length;
    }
    return victim;
  }

  #forget(slot: Slot<State>): void {
    slot.group.slots.delete(slot.target);
    slot.state.dispose?.();
  }
}

/** What it would cost to forget a state, from 0 for nothing. */
function worthOf({ state, recentlyUsed }: Slot<TargetState>): number {
  if (state.pinned) return Number.POSITIVE_INFINITY;
  return (state.idle ? 0 : state.refusing ? 4 : 2) + Number(recentlyUsed);
}
