import { MAX_TARGETS, type StateGroup } from '../../state/state-table.js';
import type { BreakerChannel, BreakerId, SharedBreakerState } from '../../store/store.js';
import { now } from '../../time/clock.js';
import type { Breaker } from './breaker.js';

interface HeardOpen {
  readonly id: BreakerId;
  readonly cooldownEndsAt: number;
  readonly forced: boolean;
}

const keyOf = ({ policy, target }: BreakerId): string => JSON.stringify([policy, target]);

/** Passes what other processes say to the shared breakers of this one. */
export class Fleet {
  readonly channel: BreakerChannel;
  /** Set until the first state has arrived, or the store has proved to be down. */
  joining: Promise<void> | undefined;
  readonly #groups = new Map<string, { policy: string; breakers: StateGroup<Breaker> }>();
  /** For groups that are made later, as a decorator's are on its first call. */
  readonly #heardOpen = new Map<string, HeardOpen>();

  constructor(channel: BreakerChannel) {
    this.channel = {
      publish: (id, state) => {
        this.#remember(id, state);
        channel.publish(id, state);
      },
      claimProbe: (id, leaseMs) => channel.claimProbe(id, leaseMs),
      releaseProbe: (id) => channel.releaseProbe(id),
      subscribe: (listener) => channel.subscribe(listener),
    };
    const joined = (): void => {
      this.joining = undefined;
    };
    this.joining = channel.subscribe((id, state) => this.#hear(id, state)).then(joined, joined);
  }

  join(groupId: string, policy: string, breakers: StateGroup<Breaker>): void {
    if (this.#groups.has(groupId)) return;
    this.#groups.set(groupId, { policy, breakers });
    for (const { id, cooldownEndsAt, forced } of this.#heardOpen.values()) {
      if (id.policy !== policy) continue;
      breakers
        .get(id.target)
        .follow({ state: 'open', remainingMs: Math.max(Math.ceil(cooldownEndsAt - now()), 0), forced });
    }
  }

  leave(groupId: string): void {
    this.#groups.delete(groupId);
  }

  #hear(id: BreakerId, state: SharedBreakerState): void {
    this.#remember(id, state);
    for (const { policy, breakers } of this.#groups.values()) {
      if (policy === id.policy) breakers.get(id.target).follow(state);
    }
  }

  #remember(id: BreakerId, state: SharedBreakerState): void {
    const key = keyOf(id);
    this.#heardOpen.delete(key);
    if (state.state === 'closed') return;
    if (this.#heardOpen.size >= MAX_TARGETS) this.#heardOpen.delete(this.#heardOpen.keys().next().value as string);
    this.#heardOpen.set(key, { id, cooldownEndsAt: now() + state.remainingMs, forced: state.forced });
  }
}
