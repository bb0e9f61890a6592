import type { Redis, RedisOptions } from 'ioredis';
import { type Client, ignore, isCluster } from './client.js';

/** Where a connection gets its client from. */
export interface Line {
  /** Called when an open client closes by itself. */
  onLost: () => void;
  /** Resolves to a client that is ready, the same one for as long as it stays so. */
  open(): Promise<Client>;
  /** Lets go of the client. `open` may follow. */
  drop(): void;
}

/** Each of our clients makes one connection and queues nothing: ioredis's own retry timers would hold the process. */
const SINGLE_USE = {
  lazyConnect: true,
  retryStrategy: () => null,
  sentinelRetryStrategy: () => null,
  failoverDetector: false,
  reconnectOnError: null,
  enableOfflineQueue: false,
  enableReadyCheck: false,
  enableAutoPipelining: false,
  connectTimeout: 5000,
  disconnectTimeout: 0,
} satisfies RedisOptions;

export type ClientFactory = (options: typeof SINGLE_USE) => Redis | Promise<Redis>;

/** Clients that we make, whose sockets never keep the process alive. */
export class OwnLine implements Line {
  onLost: () => void = ignore;
  readonly #create: ClientFactory;
  #client: Redis | undefined;
  #drops = 0;

  constructor(create: ClientFactory) {
    this.#create = create;
  }

  async open(): Promise<Client> {
    if (this.#client?.status === 'ready') return this.#client;
    this.drop();
    const drops = this.#drops;
    const client = await this.#create(SINGLE_USE);
    if (drops !== this.#drops) throw new Error('The line was dropped');
    this.#client = client;
    client.on('connect', () => client.stream?.unref());
    // With TLS that event follows the handshake, which a hung server never ends. ioredis has no earlier one.
    setImmediate(() => client.stream?.unref());
    client.on('close', () => {
      if (this.#client === client) this.onLost();
    });
    // The event has the real reason. It is also the only sign of a refused SELECT, after which ioredis uses database 0.
    await new Promise((resolve, reject) => {
      client.on('error', reject);
      client.connect().then(resolve, reject);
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

/** The user's client, which reconnects as the user set it to, and whose settings we leave alone. */
export class BorrowedLine implements Line {
  onLost: () => void = ignore;
  readonly #client: Client;
  #dropped = false;
  #opening: { resolve(client: Client): void; reject(error: Error): void } | undefined;

  constructor(client: Client) {
    this.#client = client;
  }

  open(): Promise<Client> {
    const client = this.#client;
    // Left alone, ioredis goes on sending to a hung master after a replica has taken its place.
    if (this.#dropped && isCluster(client) && client.status === 'ready') client.refreshSlotsCache();
    this.drop();
    this.#dropped = false;
    client.on('ready', this.#ready).on('close', this.#closed);
    return new Promise((resolve, reject) => {
      this.#opening = { resolve, reject };
      if (client.status === 'ready') resolve(client);
      else if (client.status === 'end') reject(new Error('The client has ended'));
      // A `lazyConnect` client, which any first command would connect too.
      else if (client.status === 'wait') client.connect().catch(reject);
    });
  }

  drop(): void {
    this.#dropped = true;
    this.#client.off('ready', this.#ready).off('close', this.#closed);
  }

  readonly #ready = (): void => this.#opening?.resolve(this.#client);

  readonly #closed = (): void => {
    this.#opening?.reject(new Error('The client has closed'));
    this.onLost();
  };
}
