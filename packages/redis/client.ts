import type { Cluster, Redis } from 'ioredis';

export type Client = Redis | Cluster;

/** One run of a Lua script. Its first key is always a hash. */
export interface Command {
  readonly script: string;
  readonly keys: readonly [string, ...string[]];
  readonly args: readonly (string | number)[];
}

export function isCluster(client: Client): client is Cluster {
  return client.isCluster;
}

export function isClient(value: unknown): value is Client {
  const candidate = value as Partial<Redis> | null | undefined;
  return typeof candidate?.status === 'string' && typeof candidate.defineCommand === 'function';
}

// EVAL rather than EVALSHA: the scripts are short, and a repeat after NOSCRIPT would reorder commands.
export async function send(client: Client, { script, keys, args }: Command): Promise<unknown> {
  return client.eval(script, keys.length, ...keys, ...args);
}

/** Whether the command passes 1 MiB, the lowest size limit that a server can be given. */
export function isLarge({ args }: Command): boolean {
  return args.some((arg) => Buffer.byteLength(String(arg)) > 2 ** 20);
}

export function ignore(): void {}

/** Redis takes only whole milliseconds, and a script that it stops half-way would leave a key without an expiry. */
export function wholeMs(durationMs: number): number {
  return Math.min(Math.max(Math.ceil(durationMs), 1), Number.MAX_SAFE_INTEGER);
}
