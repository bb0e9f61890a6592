import { Queue, type QueuePlace } from '../../state/queue.js';
import type { QueuedPriority } from './priority.js';

/** Why a request was shed. */
export type ShedReason = 'overload' | 'max_wait' | 'queue_full';

/** A request that waits for its turn. It has left the queue when either function is called. Neither may throw. */
export interface Waiter {
  readonly priority: QueuedPriority;
  /** Its policy says how long it may wait, so the queue's own limits do not apply. */
  readonly hasOwnLimit: boolean;
  /** `now` is by the event loop's clock. */
  start(now: number): void;
  shed(reason: ShedReason): void;
}

interface Places {
  readonly byPriority: QueuePlace<Waiter>;
  readonly byAge: QueuePlace<{ readonly waiter: Waiter; readonly since: number }> | undefined;
}

/** The requests that wait, by priority and by age. Each operation takes constant time. */
export class RequestQueue {
  readonly #byPriority = { low: new Queue<Waiter>(), normal: new Queue<Waiter>(), high: new Queue<Waiter>() };
  readonly #byAge = new Queue<{ readonly waiter: Waiter; readonly since: number }>();
  readonly #places = new Map<Waiter, Places>();

  get size(): number {
    return this.#places.size;
  }

  add(waiter: Waiter, now: number): void {
    this.#places.set(waiter, {
      byPriority: this.#byPriority[waiter.priority].push(waiter),
      byAge: waiter.hasOwnLimit ? undefined : this.#byAge.push({ waiter, since: now }),
    });
  }

  remove(waiter: Waiter): void {
    const places = this.#places.get(waiter);
    if (!places) return;
    this.#places.delete(waiter);
    this.#byPriority[waiter.priority].remove(places.byPriority);
    if (places.byAge) this.#byAge.remove(places.byAge);
  }

  /** Takes a request of the highest priority. */
  takeNext(which: 'oldest' | 'newest'): Waiter | undefined {
    const { low, normal, high } = this.#byPriority;
    const queue = high.size > 0 ? high : normal.size > 0 ? normal : low;
    return this.#take((which === 'oldest' ? queue.first : queue.last)?.item);
  }

  /** Takes the oldest request of the lowest priority. */
  takeLeastWanted(): Waiter | undefined {
    const { low, normal, high } = this.#byPriority;
    return this.#take((low.first ?? normal.first ?? high.first)?.item);
  }

  /** Takes a request that came before `time` and has no limit of its own. */
  takeOlderThan(time: number): Waiter | undefined {
    const oldest = this.#byAge.first?.item;
    return oldest && oldest.since < time ? this.#take(oldest.waiter) : undefined;
  }

  #take(waiter: Waiter | undefined): Waiter | undefined {
    if (waiter) this.remove(waiter);
    return waiter;
  }
}
