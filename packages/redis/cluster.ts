import type { Cluster } from 'ioredis';
import { random } from '../core/index.js';
import { type Client, ignore } from './client.js';
import { type Connector, copyOf, OwnConnector } from './connector.js';
import { ConnectionFailure, replyCode } from './errors.js';

const NEEDS_ACL = 'its ACL must allow +cluster|slots and +cluster|info';

/** Uses the user's cluster client, which reconnects as the user set it to, and whose settings we leave alone. */
export class ClusterConnector implements Connector {
  onLost: () => void = ignore;
  readonly #cluster: Cluster;
  #dropped = false;
  #refusal: unknown;
  #opening: { resolve(client: Client): void; reject(reason: unknown): void } | undefined;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  open(): Promise<Client> {
    const cluster = this.#cluster;
    // Left alone, ioredis goes on waiting for a hung master after a replica has taken its place.
    if (this.#dropped && (cluster.status === 'ready' || cluster.status === 'connect')) cluster.refreshSlotsCache();
    this.drop();
    this.#dropped = false;
    this.#refusal = undefined;
    for (const [event, listener] of this.#listeners) cluster.on(event, listener);
    return new Promise((resolve, reject) => {
      this.#opening = { resolve, reject };
      if (cluster.status === 'ready') resolve(cluster);
      else if (cluster.status === 'end') reject(new ConnectionFailure('the cluster client has been closed'));
      // A `lazyConnect` client, which any first command would connect too.
      else if (cluster.status === 'wait') cluster.connect().catch(ignore);
    });
  }

  drop(): void {
    this.#dropped = true;
    for (const [event, listener] of this.#listeners) this.#cluster.off(event, listener);
  }

  readonly #listeners: [string, (reason?: unknown) => void][] = [
    ['ready', () => this.#opening?.resolve(this.#cluster)],
    ['node error', (reason) => this.#nodeFailed(reason)],
    // A master that restarts or is replaced can have lost writes, and the client as a whole stays ready meanwhile.
    ['-node', () => this.#cluster.status === 'ready' && this.onLost()],
    ['close', () => this.#closed()],
  ];

  /** When a node refuses the client's login or its CLUSTER SLOTS, only this event has the reason. */
  #nodeFailed(reason: unknown): void {
    const code = replyCode(reason);
    if (code) this.#refusal = code === 'NOPERM' ? new ConnectionFailure(NEEDS_ACL) : reason;
  }

  #closed(): void {
    // ioredis gives no reason when its check with CLUSTER INFO fails.
    this.#opening?.reject(
      this.#refusal ?? new ConnectionFailure(`the cluster is down or cannot be reached, or ${NEEDS_ACL}`),
    );
    // A client that the user has ended is an outage only if something still needs it.
    if (this.#cluster.status !== 'end') this.onLost();
  }
}

/** A cluster passes each message to all its nodes, so a subscriber can use any one, and another after a failure. */
export function anyNodeConnector(cluster: Cluster): Connector {
  const whole = new ClusterConnector(cluster);
  const node = new OwnConnector(async () => {
    await whole.open().finally(() => whole.drop());
    const nodes = cluster.nodes('all');
    const chosen = nodes[Math.floor(random() * nodes.length)];
    if (!chosen) throw new ConnectionFailure('the cluster has no nodes');
    return copyOf(chosen, { db: 0 });
  });
  return Object.assign(node, { close: () => whole.drop() });
}
