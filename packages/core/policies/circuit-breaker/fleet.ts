import { MAX_TARGETS } from '../../state/state-table.js';
import type { BreakerChannel, BreakerId, SharedBreakerState } from '../../store/store.js';
import { now } from '../../time/clock.js';

interface OpenBreaker {
  readonly id: BreakerId;
  readonly cooldownEndsAt: number;
  readonly forced: boolean;
}

/** The other processes that share breakers with this one, and which of those breakers are open. */
export class Fleet {
  readonly #channel: BreakerChannel;
  /** For breakers that are made later, as a decorator's are on its first call. */
  readonly #open = new Map<string, OpenBreaker>();
  #joining: Promise<void> | undefined;

  constructor(channel: BreakerChannel, listener: (id: BreakerId, state: SharedBreakerState) => void) {
    this.#channel = channel;
    const joined = (): void => {
      this.#joining = undefined;
    };
    const hear = (id: BreakerId, state: SharedBreakerState): void => {
      this.#remember(id, state);
      listener(id, state);
    };
    this.#joining = channel.subscribe(hear).then(joined, joined);
  }

  /** Present until the first state has arrived, or the store has proved to be down. */
  get joining(): Promise<void> | undefined {
    return this.#joining;
  }

  publish(id: BreakerId, state: SharedBreakerState): void {
    this.#remember(id, state);
    this.#channel.publish(id, state);
  }

  claimProbe(id: BreakerId, leaseMs: number): Promise<boolean> {
    return this.#channel.claimProbe(id, leaseMs);
  }

  releaseProbe(id: BreakerId): void {
    this.#channel.releaseProbe(id);
  }

  /** The open breakers of one name, by key. */
  openUnder(name: string): [string, SharedBreakerState][] {
    return [...this.#open.values()]
      .filter(({ id }) => id.policy === name)
      .map(({ id, cooldownEndsAt, forced }) => [
        id.target,
        { state: 'open', remainingMs: Math.max(Math.ceil(cooldownEndsAt - now()), 0), forced },
      ]);
  }

  #remember(id: BreakerId, state: SharedBreakerState): void {
    const key = JSON.stringify([id.policy, id.target]);
    this.#open.delete(key);
    if (state.state === 'closed') return;
    if (this.#open.size >= MAX_TARGETS) this.#open.delete(this.#open.keys().next().value as string);
    this.#open.set(key, { id, cooldownEndsAt: now() + state.remainingMs, forced: state.forced });
  }
}
