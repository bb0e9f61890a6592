import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { type Postgres, startPostgres } from '../support/postgres.js';
import { startRedisCluster, startReplica, startSentinels } from '../support/redis.js';
import { startRelay } from '../support/redis-store.js';
import { LEASE_MS, patiently, startTraffic } from './traffic.js';

vi.setConfig({ testTimeout: 300_000 });

let postgres: Postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.stop());

const becomesMaster = (replica) => patiently(async () => expect((await replica.call('role'))[0]).toBe('master'));

async function sentinelsForThisTest() {
  const redis = await startSentinels(3);
  onTestFinished(redis.stop);
  return redis;
}

test('with keys in Postgres, no process exits and no key runs twice when Postgres fails in any way', async () => {
  const [redis, url] = await Promise.all([sentinelsForThisTest(), postgres.createDatabase()]);
  const { host, port } = new URL(url);
  const relay = await startRelay(Number(port));
  // Only the first process goes through the relay, so the others can take its keys if it loses them.
  const urls = [url.replace(host, relay.address), url, url];
  const traffic = await startTraffic(
    urls.map((postgres) => ({ postgres, idempotency: 'postgres' })),
    redis.options,
  );
  const after = (waitMs, mend) => () => sleep(waitMs).then(mend);

  await traffic.survive(postgres.shutDown, postgres.start);
  await traffic.survive(postgres.crash, postgres.start);
  await traffic.survive(postgres.pause, after(LEASE_MS / 2, postgres.resume));
  await traffic.survive(
    () => Object.assign(relay, { refusing: true }).cut(),
    after(LEASE_MS * 0.8, () => Object.assign(relay, { refusing: false })),
  );
  await traffic.survive(relay.partition, after(LEASE_MS * 0.8, relay.reconnect));
  await traffic.survive(
    () => redis.failOverQuickly().then(() => redis.master.kill()),
    () => becomesMaster(redis.replica),
  );
  await traffic.expectNoHarm();
});

test('no process exits and no key runs twice when Sentinel replaces a hung master, which then wakes', async () => {
  const [redis, url] = await Promise.all([sentinelsForThisTest(), postgres.createDatabase()]);
  const traffic = await startTraffic(Array(2).fill({ postgres: url }), redis.options);
  // A host that freezes takes its Sentinel with it.
  const host = [redis.master, redis.sentinels[0]];
  await traffic.survive(
    () => redis.failOverQuickly().then(() => host.map((server) => server.pause())),
    () => becomesMaster(redis.replica),
  );
  await traffic.survive(
    () => host.map((server) => server.resume()),
    () => sleep(1000),
  );
  await traffic.expectNoHarm();
});

test('no process exits and no key runs twice when a cluster replaces a dead master and a hung one', async () => {
  const [nodes, url] = await Promise.all([startRedisCluster(), postgres.createDatabase()]);
  const [dying, hanging] = nodes;
  onTestFinished(() => Promise.all(nodes.map((node) => node.stop())));
  for (const master of [dying, hanging]) nodes.push(await startReplica(master, nodes));
  const seeds = nodes.slice(0, 3).map(({ port }) => ({ host: '127.0.0.1', port }));
  const traffic = await startTraffic(Array(2).fill({ postgres: url }), { nodes: seeds });
  for (const node of nodes) await node.call('config', 'set', 'cluster-node-timeout', 2000);

  await traffic.survive(
    () => dying.kill(),
    () => becomesMaster(nodes[3]),
  );
  await traffic.survive(
    () => hanging.pause(),
    () => becomesMaster(nodes[4]),
  );
  await traffic.survive(
    () => hanging.resume(),
    () => sleep(1000),
  );
  await traffic.expectNoHarm();
});
