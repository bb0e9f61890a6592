import type { Redis } from 'ioredis';
import { now } from '../core/index.js';
import { type Client, ignore } from './client.js';
import { Connection } from './connection.js';
import { copyOf, OwnConnector } from './connector.js';
import { ConnectionFailure, isRefusal, reasonFor } from './errors.js';

// Asking, unlike subscribing to +switch-master, misses nothing during a reconnect and needs no more rights than ioredis.
const ASK_EVERY_MS = 250;
const ANSWER_WITHIN_MS = 2000;
const DISCOVER_EVERY_MS = 10_000;
const MAX_DISCOVERED = 10;
const DEFAULT_PORT = 26_379;

export interface Address {
  readonly host: string;
  readonly port: number;
  readonly family?: number;
}

interface Sentinel {
  readonly connection: Connection;
  readonly discovered: boolean;
  /** Absent while the Sentinel does not answer. Each failover has a higher epoch than the one before. */
  answer?: { readonly master: Address; readonly epoch: number };
}

const nameOf = ({ host, port }: Address): string => `${host}:${port}`;

/** Reads a reply that lists names and values by turns. */
function field(reply: unknown, name: string): string {
  const list = reply as string[];
  return list[list.findIndex((item, index) => index % 2 === 0 && item === name) + 1] ?? '';
}

/** Keeps asking every Sentinel for the master, since any one of them may hang or be out of date. */
export class SentinelWatch {
  readonly #template: Redis;
  readonly #masterName: string;
  readonly #onReplaced: () => void;
  readonly #sentinels = new Map<string, Sentinel>();
  #master: Address | undefined;
  #wake: () => void = ignore;
  #discoverAt = 0;
  #closed = false;

  constructor(template: Redis, onReplaced: () => void) {
    this.#template = template;
    this.#masterName = template.options.name ?? '';
    this.#onReplaced = onReplaced;
    for (const { host, port, family } of template.options.sentinels ?? []) {
      this.#add({ host: host || 'localhost', port: port || DEFAULT_PORT, ...(family && { family }) }, false);
    }
  }

  /** Rejects when no Sentinel answers: the last known master may have been deposed since. */
  async master(): Promise<Address> {
    for (;;) {
      const sentinels = [...this.#sentinels.values()];
      if (this.#master && sentinels.some(({ answer }) => answer)) return this.#master;
      const phases = sentinels.map(({ connection }) => connection.phase);
      if (phases.every((phase) => phase.state === 'down')) {
        throw new ConnectionFailure(`no Sentinel names a master, as ${reasonFor(phases[0]?.reason)}`);
      }
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
  }

  close(): void {
    this.#closed = true;
    for (const { connection } of this.#sentinels.values()) connection.close();
  }

  #add(address: Address, discovered: boolean): void {
    if (this.#closed || this.#sentinels.has(nameOf(address))) return;
    const sentinel: Sentinel = {
      discovered,
      connection: new Connection(new OwnConnector(() => this.#clientFor(address)), {
        timeoutMs: ANSWER_WITHIN_MS,
        heartbeatMs: ASK_EVERY_MS,
        check: (client) => this.#ask(sentinel, client),
        onUp: ignore,
        onDown: () => {
          sentinel.answer = undefined;
          this.#wake();
        },
      }),
    };
    this.#sentinels.set(nameOf(address), sentinel);
  }

  #clientFor(address: Address): Redis {
    const { sentinelUsername: username, sentinelPassword: password, sentinelTLS: tls } = this.#template.options;
    const plain = { sentinels: undefined, path: undefined, db: 0, readOnly: false, replyMapping: 'legacy' } as const;
    return copyOf(this.#template, { ...address, ...plain, username, password, tls });
  }

  async #ask(sentinel: Sentinel, client: Client): Promise<void> {
    const reply = await client.call('sentinel', 'get-master-addr-by-name', this.#masterName);
    if (!Array.isArray(reply)) throw new ConnectionFailure("the client's `name` is unknown there");
    const master = this.#translate(reply[0], reply[1]);
    if (!sentinel.answer || nameOf(sentinel.answer.master) !== nameOf(master)) {
      // An ACL may forbid this command. All epochs are then 0, and we move once no Sentinel names our master.
      const details = await client.call('sentinel', 'master', this.#masterName).catch((reason) => {
        if (isRefusal(reason)) return [];
        throw reason;
      });
      sentinel.answer = { master, epoch: Number(field(details, 'config-epoch')) };
    }
    this.#chooseMaster();
    if (this.#template.options.updateSentinels && now() >= this.#discoverAt) this.#discover(client).catch(ignore);
  }

  #chooseMaster(): void {
    const answers = [...this.#sentinels.values()].flatMap(({ answer }) => answer ?? []);
    const epoch = Math.max(...answers.map((answer) => answer.epoch));
    const named = answers.filter((answer) => answer.epoch === epoch).map((answer) => answer.master);
    const previous = this.#master;
    if (!previous || !named.map(nameOf).includes(nameOf(previous))) {
      this.#master = named[0];
      if (previous) this.#onReplaced();
    }
    this.#wake();
  }

  async #discover(client: Client): Promise<void> {
    this.#discoverAt = now() + DISCOVER_EVERY_MS;
    const peers = (await client.call('sentinel', 'sentinels', this.#masterName)) as unknown[];
    for (const [name, { discovered, connection }] of this.#sentinels) {
      if (!discovered || connection.phase.state !== 'down') continue;
      connection.close();
      this.#sentinels.delete(name);
    }
    const maxSentinels = (this.#template.options.sentinels?.length ?? 0) + MAX_DISCOVERED;
    for (const peer of peers) {
      if (this.#sentinels.size >= maxSentinels || field(peer, 'flags').includes('disconnected')) continue;
      this.#add(this.#translate(field(peer, 'ip'), field(peer, 'port')), true);
    }
  }

  /** Applies the client's `natMap` to an address that a Sentinel gave. */
  #translate(host: string, port: string): Address {
    const { natMap } = this.#template.options;
    const name = `${host}:${port}`;
    return (typeof natMap === 'function' ? natMap(name) : natMap?.[name]) ?? { host, port: Number(port) };
  }
}
