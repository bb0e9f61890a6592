import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { BreakerChannel, BreakerId, SharedBreakerState } from '../core/index.js';
import { type BreakerChange, breakerName, readRecord } from './breaker-record.js';
import { CLAIM_PROBE, LONGEST_OPEN_MS, MAX_BREAKERS, PUBLISH, RELEASE_PROBE, SNAPSHOT } from './breaker-scripts.js';
import { type Command, ignore, wholeMs } from './client.js';
import type { Commands } from './commands.js';
import type { Connector } from './connector.js';
import type { Keys } from './keys.js';
import { Subscription, type SubscriptionOptions } from './subscription.js';

type Listener = (id: BreakerId, state: SharedBreakerState) => void;
type Options = Pick<SubscriptionOptions, 'channel' | 'timeoutMs' | 'warn'> & { readonly newConnector: () => Connector };

export class RedisBreakers implements BreakerChannel {
  readonly #commands: Commands;
  readonly #keys: Keys;
  readonly #options: Options;
  readonly #listeners: Listener[] = [];
  /** The newest record that this process wrote or heard. Messages, snapshots and replies can overtake each other. */
  readonly #latest = new LRUCache<string, { revision: number; open: boolean }>({ max: MAX_BREAKERS });
  readonly #probeReleases = new LRUCache<string, Command>({ max: MAX_BREAKERS });
  /** Claims that Redis has yet to answer, and whose calls still want them. */
  readonly #wantedProbes = new Set<{ readonly name: string }>();
  readonly #publishing = new Map<string, Promise<void>>();
  #subscription: Subscription | undefined;
  #snapshot: Promise<void> | undefined;
  #closed = false;

  constructor(commands: Commands, keys: Keys, options: Options) {
    this.#commands = commands;
    this.#keys = keys;
    this.#options = options;
  }

  publish(id: BreakerId, change: SharedBreakerState): void {
    const name = breakerName(id);
    const open = change.state === 'open';
    const state = open && change.forced ? 'forced' : change.state;
    const cooldownMs = open ? Math.min(Math.ceil(change.remainingMs), LONGEST_OPEN_MS) : 0;
    this.#probeReleases.delete(name);
    const published = this.#commands
      .run({
        script: PUBLISH,
        keys: [this.#keys.breakerStates, this.#keys.breakerExpiries, this.#keys.probe(name)],
        args: [name, state, cooldownMs, this.#options.channel],
      })
      .then(Number, () => 0)
      .then((revision) => {
        if (revision > 0) this.#latest.set(name, { revision, open });
        else this.#latest.delete(name);
        if (this.#publishing.get(name) === published) this.#publishing.delete(name);
      });
    this.#publishing.set(name, published);
  }

  async claimProbe(id: BreakerId, leaseMs: number): Promise<boolean> {
    const name = breakerName(id);
    const token = randomUUID();
    const keys = [this.#keys.breakerStates, this.#keys.probe(name)] as const;
    const release = { script: RELEASE_PROBE, keys, args: [token] };
    const claim = { script: CLAIM_PROBE, keys, args: [name, token, wholeMs(leaseMs)] };
    const wanted = { name };
    this.#wantedProbes.add(wanted);
    try {
      if (Number(await this.#commands.run(claim, release)) !== 1) return false;
      const isWanted = this.#wantedProbes.has(wanted) && !this.#closed;
      if (isWanted) this.#probeReleases.set(name, release);
      else this.#giveBack(release);
      return isWanted;
    } finally {
      this.#wantedProbes.delete(wanted);
    }
  }

  releaseProbe(id: BreakerId): void {
    const name = breakerName(id);
    const release = this.#probeReleases.get(name);
    this.#probeReleases.delete(name);
    if (release) this.#giveBack(release);
    for (const wanted of this.#wantedProbes) if (wanted.name === name) this.#wantedProbes.delete(wanted);
  }

  async subscribe(listener: Listener): Promise<void> {
    if (this.#closed) return;
    this.#listeners.push(listener);
    this.catchUp();
    this.#subscription ??= new Subscription(this.#options.newConnector(), {
      ...this.#options,
      onMessage: (text) => void this.#hear(readRecord(text), 'message'),
      onListening: () => this.catchUp(),
    });
    await this.#subscription.settled();
    await this.#snapshot;
  }

  /** Reads what was missed while either connection was away. */
  catchUp(): void {
    if (!this.#subscription?.listening) return;
    this.#snapshot = this.#commands
      .run({ script: SNAPSHOT, keys: [this.#keys.breakerStates, this.#keys.breakerExpiries], args: [] })
      .then((reply) => {
        const [redisNow, records] = reply as [number | string, string[]];
        for (const text of records) void this.#hear(readRecord(text, Number(redisNow)), 'snapshot');
      }, ignore);
  }

  close(): void {
    this.#closed = true;
    this.#subscription?.close();
    // The outcome of a probe that is still running will not be published.
    for (const release of this.#probeReleases.values()) this.#giveBack(release);
    this.#probeReleases.clear();
  }

  #giveBack(release: Command): void {
    this.#commands.runEventually(release).catch(ignore);
  }

  async #hear(change: BreakerChange | undefined, source: 'message' | 'snapshot'): Promise<void> {
    if (!change) return;
    const name = breakerName(change.id);
    // Only the revision of our own change tells whether this one came before it or after.
    while (this.#publishing.has(name)) await this.#publishing.get(name);
    const latest = this.#latest.get(name);
    const open = change.state.state === 'open';
    const age = (latest?.revision ?? 0) - change.revision;
    if (this.#closed || age > 0 || (age === 0 && source === 'message')) return;
    // A stored closing is news only to a process that knew the breaker as open for the fleet.
    if (source === 'snapshot' && !open && !latest?.open) return;
    this.#latest.set(name, { revision: change.revision, open });
    for (const listener of this.#listeners) {
      try {
        listener(change.id, change.state);
      } catch {
        this.#options.warn('A change of a shared breaker could not be applied.');
      }
    }
  }
}
