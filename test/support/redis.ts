import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { freePort } from './free-port.mjs';

const HOST = '127.0.0.1';
const SLOTS = 16_384;
const running = new Set<ChildProcess>();
process.once('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** A redis-server of the test's own, on loopback, that keeps nothing on disk. */
export class RedisServer {
  readonly #directory = mkdtempSync(join(tmpdir(), 'opcode-redis-'));
  #child: ChildProcess | undefined;

  constructor(
    readonly port: number,
    readonly settings: readonly string[],
  ) {}

  get url(): string {
    return `redis://${HOST}:${this.port}`;
  }

  /** Starts it, empty, on the same port as before. */
  async start(): Promise<void> {
    const fixed = ['--bind', HOST, '--port', String(this.port), '--dir', this.#directory, '--save', ''];
    // A Sentinel must have a file in which to keep its state.
    const file = join(this.#directory, 'redis.conf');
    writeFileSync(file, '', { flag: 'a' });
    const child = spawn('redis-server', [file, ...fixed, ...this.settings], { stdio: ['ignore', 'pipe', 'inherit'] });
    this.#child = child;
    running.add(child);
    child.once('close', () => running.delete(child));
    await new Promise<void>((resolve, reject) => {
      let log = '';
      child.stdout.on('data', (chunk) => {
        log += chunk;
        if (/Ready to accept connections|Sentinel ID is/i.test(log)) resolve();
      });
      child.once('error', () => reject(new Error('These tests need redis-server on the PATH: install Redis.')));
      child.once('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
    });
  }

  async kill(): Promise<void> {
    const child = this.#child;
    if (!child || !running.has(child)) return;
    child.kill('SIGKILL');
    await once(child, 'close');
  }

  async restart(): Promise<void> {
    await this.kill();
    await this.start();
  }

  /** Connections stay open, and nothing is answered. */
  pause(): void {
    this.#child?.kill('SIGSTOP');
  }

  resume(): void {
    this.#child?.kill('SIGCONT');
  }

  /** Runs one command, on a connection of its own. */
  async call(command: string, ...args: (string | number)[]): Promise<unknown> {
    const client = new Redis(this.url, { retryStrategy: null, disconnectTimeout: 0 }).on('error', () => {});
    try {
      return await client.call(command, ...args);
    } finally {
      client.disconnect();
    }
  }

  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.#directory, { recursive: true, force: true });
  }
}

/** `settings` are command-line arguments of redis-server. */
export async function startRedis(settings: string[] | (() => Promise<string[]>) = []): Promise<RedisServer> {
  for (let attempt = 1; ; attempt++) {
    const server = new RedisServer(await freePort(), Array.isArray(settings) ? settings : await settings());
    try {
      await server.start();
      return server;
    } catch (error) {
      await server.stop();
      // Another test may have taken the port in between.
      if (attempt === 5 || !String(error).includes('already in use')) throw error;
    }
  }
}

async function until(server: RedisServer, command: string[], holds: (reply: string) => boolean): Promise<void> {
  const [name, ...args] = command as [string, ...string[]];
  while (!holds(String(await server.call(name, ...args)))) await sleep(100);
}

const QUICK_SYNC = ['--repl-diskless-sync-delay', '0'];

/** A master, its replica and their Sentinels, of which one is enough to begin a failover. The master's name is `main`. */
export async function startSentinels(count: number) {
  const master = await startRedis(QUICK_SYNC);
  const replica = await startRedis([...QUICK_SYNC, '--replicaof', HOST, String(master.port)]);
  await until(master, ['info', 'replication'], (reply) => reply.includes('state=online'));
  const sentinels = await Promise.all(Array.from({ length: count }, () => startRedis(['--sentinel'])));
  for (const sentinel of sentinels) {
    await sentinel.call('sentinel', 'monitor', 'main', HOST, master.port, 1);
    await sentinel.call('sentinel', 'set', 'main', 'failover-timeout', 3000);
  }
  for (const sentinel of sentinels) {
    await until(sentinel, ['sentinel', 'replicas', 'main'], (reply) => reply.includes('master-link-status,ok'));
    await until(sentinel, ['sentinel', 'master', 'main'], (reply) =>
      reply.includes(`num-other-sentinels,${count - 1}`),
    );
  }
  return {
    master,
    replica,
    sentinels,
    /** For an ioredis client. */
    options: { name: 'main', sentinels: sentinels.map(({ port }) => ({ host: HOST, port })) },
    /** Call it just before a fault: any earlier, a busy machine could cause a failover. */
    async failOverQuickly() {
      for (const sentinel of sentinels) await sentinel.call('sentinel', 'set', 'main', 'down-after-milliseconds', 1000);
    },
    stop: () => Promise.all([master, replica, ...sentinels].map((server) => server.stop())),
  };
}

const startNode = () =>
  startRedis(async () => [
    '--cluster-enabled',
    'yes',
    '--cluster-announce-ip',
    HOST,
    '--cluster-port',
    String(await freePort()),
  ]);
const meet = (node: RedisServer, other: RedisServer) =>
  node.call('cluster', 'meet', HOST, other.port, other.settings.at(-1) as string);

/** Adds a replica to a cluster, and waits until every node knows it. */
export async function startReplica(master: RedisServer, nodes: RedisServer[]): Promise<RedisServer> {
  const replica = await startNode();
  const [masterId, replicaId] = await Promise.all([master, replica].map((node) => node.call('cluster', 'myid')));
  const knows = async (node: RedisServer, id: unknown) => String(await node.call('cluster', 'nodes')).includes(`${id}`);
  await master.call('config', 'set', 'repl-diskless-sync-delay', 0);
  for (const node of nodes) await meet(replica, node);
  for (const node of nodes) while (!(await knows(node, replicaId))) await sleep(100);
  while (!(await knows(replica, masterId))) await sleep(100);
  await replica.call('cluster', 'replicate', `${masterId}`);
  while (!String(await replica.call('info', 'replication')).includes('master_link_status:up')) await sleep(100);
  return replica;
}

/** Masters that share the slots evenly. */
export async function startRedisCluster(size = 3): Promise<RedisServer[]> {
  const nodes = await Promise.all(Array.from({ length: size }, startNode));
  const firstSlot = (index: number) => Math.floor((index * SLOTS) / nodes.length);
  for (const [index, node] of nodes.entries()) {
    await node.call('cluster', 'addslotsrange', firstSlot(index), firstSlot(index + 1) - 1);
    for (const other of nodes.slice(0, index)) await meet(node, other);
  }
  for (const node of nodes) {
    while (!String(await node.call('cluster', 'info')).includes('cluster_state:ok')) await sleep(100);
  }
  return nodes;
}
