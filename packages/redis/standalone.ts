import type { Redis } from 'ioredis';
import { type Client, ignore } from './client.js';
import { copyOf, OwnConnector } from './connector.js';
import { replyCode } from './errors.js';

/**
 * Connects with the settings of the user's client. That client itself would not do: by default it stays on a dead
 * socket or a demoted master, takes seconds to reconnect, and may be busy with a blocking command.
 */
export class StandaloneConnector extends OwnConnector {
  readonly #usersClient: Redis;
  #admitted: Client | undefined;

  constructor(usersClient: Redis, db: number) {
    super(() => copyOf(usersClient, { db }));
    this.#usersClient = usersClient;
  }

  /** Falls back on the user's client when the server lets only that in, as after an AUTH that the user sent by hand. */
  override async open(): Promise<Client> {
    try {
      const client = await super.open();
      if (client === this.#admitted) return client;
      // Without a password in the settings, nothing before the first command shows that one is needed.
      await client.ping().catch((reason) => (replyCode(reason) === 'NOPERM' ? ignore() : Promise.reject(reason)));
      this.#admitted = client;
      return client;
    } catch (reason) {
      if (replyCode(reason) === undefined || this.#usersClient.status !== 'ready') throw reason;
      this.drop();
      return this.#usersClient;
    }
  }
}
