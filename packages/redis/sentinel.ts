import type { Redis } from 'ioredis';
import { copyOf, OwnConnector } from './connector.js';
import { type Address, SentinelWatch } from './sentinel-watch.js';

/**
 * Connects to the master that the Sentinels name, and leaves it as soon as they name another. The user's client would
 * stay on a deposed master, which accepts writes for seconds and then discards them.
 */
export class SentinelConnector extends OwnConnector {
  readonly #watch: SentinelWatch;

  constructor(usersClient: Redis, db: number) {
    const watch = new SentinelWatch(usersClient, () => {
      this.drop();
      this.onLost();
    });
    super(async () => masterClient(usersClient, await watch.master(), db));
    this.#watch = watch;
  }

  close(): void {
    this.#watch.close();
  }
}

function masterClient(usersClient: Redis, address: Address, db: number): Redis {
  const { tls, enableTLSForSentinelMode } = usersClient.options;
  return copyOf(usersClient, {
    ...address,
    sentinels: undefined,
    path: undefined,
    db,
    tls: enableTLSForSentinelMode ? tls : undefined,
  });
}
