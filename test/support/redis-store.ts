import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished, vi } from 'vitest';
import { redisStore } from '../../packages/redis/index.js';
import { startRedis } from './redis.js';
import { recordReports } from './store-reports.js';

/** Longer than any test, so that a slow machine never looks like an outage. */
export const PATIENT_MS = 60_000;

export function eventually<Result>(check: () => Result | Promise<Result>): Promise<Result> {
  return vi.waitFor(check, { timeout: 25_000, interval: 20 });
}

export async function redisForThisTest(settings?: string[]) {
  const redis = await startRedis(settings);
  onTestFinished(() => redis.stop());
  return redis;
}

/** An ioredis client that lives until the test ends. */
export function kept(client) {
  client.on('error', () => {});
  onTestFinished(() => client.disconnect());
  return client;
}

/** A connected store that records what it reports, closed when the test ends. */
export function openStore(target, { prefix = randomUUID() as string, timeoutMs = PATIENT_MS } = {}) {
  const { listener, health, errors, warnings } = recordReports();
  const heard: object[] = [];
  const store = redisStore(target, { timeoutMs }).connect(prefix, listener);
  onTestFinished(() => store.close());
  return {
    ...store,
    ...{ prefix, health, errors, warnings, heard },
    listen: () => store.breakers.subscribe((id, state) => heard.push({ ...id, ...state })),
    /** Waits until it works, and forgets any outage that a slow start caused. */
    async ready() {
      await eventually(() => store.idempotency.renew('ready', 'ready', '', 1));
      health.length = errors.length = 0;
    },
  };
}

/** The network between a client and one of the test's servers, which can lose replies and cut connections. */
export async function startRelay(port: number) {
  const sockets = new Set<Socket>();
  const dead = new WeakSet<Socket>();
  let waiting: Socket[] | undefined;
  const relay = {
    address: '',
    url: '',
    /** Where new connections lead. */
    port,
    /** Cuts the connection in place of passing on the next reply. */
    loseNextReply: false,
    /** Turns new connections away. */
    refusing: false,
    /** Passes nothing on until `reconnect`, as a network that has split. Connections that are open now stay dead. */
    partition() {
      waiting = [];
      for (const socket of sockets) dead.add(socket.removeAllListeners('data').on('data', () => {}));
    },
    reconnect() {
      for (const client of waiting?.splice(0) ?? []) pass(client);
      waiting = undefined;
    },
    cut() {
      for (const socket of sockets) socket.destroy();
    },
  };
  function pass(client: Socket) {
    if (client.destroyed) return;
    const upstream = connect({ port: relay.port, host: '127.0.0.1', noDelay: true });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {});
      socket.on('close', () => {
        sockets.delete(socket);
        if (dead.has(socket)) return;
        client.destroy();
        upstream.destroy();
      });
    }
    client.on('data', (request) => upstream.write(request));
    upstream.on('data', (reply) => {
      if (relay.loseNextReply) client.destroy();
      else client.write(reply);
      relay.loseNextReply = false;
    });
  }
  const server = createServer({ noDelay: true }, (client) => {
    if (relay.refusing) client.destroy();
    else if (waiting) waiting.push(client.on('error', () => {}));
    else pass(client);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  relay.address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  relay.url = `redis://${relay.address}`;
  onTestFinished(() => {
    server.close();
    relay.cut();
  });
  return relay;
}
