import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';

const HOST = '127.0.0.1';
const SLOTS = 16_384;
const running = new Set<ChildProcess>();
process.once('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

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
    const child = spawn('redis-server', [...fixed, ...this.settings], { stdio: ['ignore', 'pipe', 'inherit'] });
    this.#child = child;
    running.add(child);
    child.once('close', () => running.delete(child));
    await new Promise<void>((resolve, reject) => {
      let log = '';
      child.stdout.on('data', (chunk) => {
        log += chunk;
        if (/Ready to accept connections/i.test(log)) resolve();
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
    const client = new Redis(this.url, { retryStrategy: null, disconnectTimeout: 0 });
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

/** Three masters that share the slots evenly. */
export async function startRedisCluster(): Promise<RedisServer[]> {
  const settings = async () => ['--cluster-enabled', 'yes', '--cluster-port', String(await freePort())];
  const nodes = await Promise.all([startRedis(settings), startRedis(settings), startRedis(settings)]);
  const firstSlot = (index: number) => Math.floor((index * SLOTS) / nodes.length);
  for (const [index, node] of nodes.entries()) {
    await node.call('cluster', 'addslotsrange', firstSlot(index), firstSlot(index + 1) - 1);
    for (const other of nodes.slice(0, index)) {
      await node.call('cluster', 'meet', HOST, other.port, other.settings.at(-1) as string);
    }
  }
  for (const node of nodes) {
    while (!String(await node.call('cluster', 'info')).includes('cluster_state:ok')) await sleep(100);
  }
  return nodes;
}
