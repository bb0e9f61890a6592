import type { Redis, RedisOptions } from 'ioredis';
import { type Client, ignore } from './client.js';
import { ConnectionFailure } from './errors.js';

/** Gives a connection its ioredis client, and a new one after a failure. */
export interface Connector {
  /** Called when the open client has closed by itself, or no longer leads to the right server. */
  onLost: () => void;
  /** Resolves to a client that is ready, the same one for as long as it stays so. */
  open(): Promise<Client>;
  /** Lets go of the client. `open` may follow. */
  drop(): void;
  /** Follows the last `drop`. */
  close?(): void;
}

/**
 * What our clients change in the user's settings. Each makes one connection and queues nothing, since ioredis's own
 * retry timers would keep the process alive, and the store has a time limit of its own.
 */
const SINGLE_USE = {
  lazyConnect: true,
  retryStrategy: () => null,
  reconnectOnError: null,
  enableOfflineQueue: false,
  enableReadyCheck: false,
  enableAutoPipelining: false,
  monitor: false,
  scripts: undefined,
  himportFieldsets: undefined,
  maintNotifications: 'disabled',
  commandTimeout: undefined,
  socketTimeout: undefined,
  connectTimeout: 5000,
  disconnectTimeout: 0,
} satisfies RedisOptions;

/** A client with the settings of `template`, not yet connected. */
export function copyOf(template: Redis, changes: RedisOptions = {}): Redis {
  return template.duplicate({ ...changes, ...SINGLE_USE } as Partial<Redis['options']>) as Redis;
}

/** Connects clients of our own, whose sockets never keep the process alive. */
export class OwnConnector implements Connector {
  onLost: () => void = ignore;
  readonly #create: () => Redis | Promise<Redis>;
  #client: Redis | undefined;
  #drops = 0;

  constructor(create: () => Redis | Promise<Redis>) {
    this.#create = create;
  }

  async open(): Promise<Client> {
    if (this.#client?.status === 'ready') return this.#client;
    this.drop();
    const drops = this.#drops;
    const client = await this.#create();
    if (drops !== this.#drops) throw new Error('The client was dropped');
    this.#client = client;
    // The stream of a custom `Connector` need not be a socket.
    const unref = (): unknown => client.stream?.unref?.();
    client.on('connect', unref);
    // With TLS that event follows the handshake, which a hung server never ends. ioredis has no earlier one.
    setImmediate(unref);
    client.on('close', () => {
      if (this.#client === client) this.onLost();
    });
    // The event has the real reason. It is also the only sign of a refused SELECT, after which ioredis uses database 0.
    await new Promise((resolve, reject) => {
      client.on('error', reject);
      client.connect().then(resolve, (reason) => {
        const hungUp = this.#client === client && reason?.code === undefined;
        reject(
          hungUp ? new ConnectionFailure('it closed the new connection, as a server that needs TLS does') : reason,
        );
      });
    });
    return client;
  }

  drop(): void {
    const client = this.#client;
    this.#client = undefined;
    this.#drops++;
    client?.disconnect();
  }
}
