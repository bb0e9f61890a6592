import type { StoreHealthListener } from '../core/index.js';
import { type Client, isCluster } from './client.js';

/** Every key of ours expires, so the `volatile-*` policies can evict it just as the `allkeys-*` ones can. */
export async function warnOfEviction(client: Client, health: StoreHealthListener): Promise<void> {
  const servers = isCluster(client) ? client.nodes('master') : [client];
  // INFO, because hosted Redis often forbids CONFIG. Where it forbids both, there is nothing to go by.
  await Promise.allSettled(
    servers.map(async (server) => {
      const memory = await server.info('memory');
      const policy = /^maxmemory_policy:([\w-]+)/m.exec(memory)?.[1];
      if (policy === undefined || policy === 'noeviction' || /^maxmemory:0\s/m.test(memory)) return;
      health.warning(
        `Redis has maxmemory-policy ${policy}: when it is full it can forget an idempotency key, and a repeated ` +
          'request would then run twice. Set maxmemory-policy to noeviction.',
      );
    }),
  );
}
