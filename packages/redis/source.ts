import type { Cluster, Redis } from 'ioredis';
import { OpcodeError, random, requireOptional } from '../core/index.js';
import { type Client, isClient, isCluster } from './client.js';
import { BorrowedLine, type ClientFactory, type Line, OwnLine } from './line.js';

/** How to reach one Redis. */
export interface Source {
  readonly namespace: { readonly keyPrefix?: string; readonly db?: number };
  commandLine(): Line;
  subscriberLine(): Line;
}

export function sourceOf(urlOrClient: unknown): Source {
  if (typeof urlOrClient === 'string') return fromUrl(urlOrClient.trim());
  if (isClient(urlOrClient)) return fromClient(urlOrClient);
  throw new OpcodeError(
    'CONFIG_ERROR',
    'The Redis store needs a URL or an ioredis client (Redis or Cluster); a client of another library will not do.',
  );
}

function isRedisUrl(text: string): boolean {
  if (!/^rediss?:\/\//.test(text) || !URL.canParse(text)) return false;
  const { hostname, pathname, hash, username, password } = new URL(text);
  try {
    decodeURIComponent(`${username}:${password}`);
  } catch {
    return false;
  }
  return hostname !== '' && hash === '' && /^(\/\d*)?$/.test(pathname);
}

function fromUrl(url: string): Source {
  if (!isRedisUrl(url)) {
    // The URL stays out of the message, since it may hold a password.
    throw new OpcodeError(
      'CONFIG_ERROR',
      'The URL of the Redis store must look like redis://[user:password@]host[:port][/database], or rediss:// for ' +
        'TLS, with special characters in the password percent-encoded.',
    );
  }
  const ioredis = requireOptional<{ default: typeof Redis }>('ioredis', 'The Redis store');
  const create: ClientFactory = (options) => new ioredis.default(url, options);
  const line = (): Line => new OwnLine(create);
  // A client that never connects, for ioredis's own reading of the URL.
  const { options } = new ioredis.default(url, { lazyConnect: true });
  return { namespace: options, commandLine: line, subscriberLine: line };
}

function fromClient(client: Client): Source {
  return {
    namespace: client.options,
    commandLine: () => new BorrowedLine(client),
    subscriberLine: () =>
      isCluster(client) ? clusterNodeLine(client) : new OwnLine((options) => client.duplicate(options)),
  };
}

/** A cluster passes each message to all its nodes, so any one will do, and another after a failure. */
function clusterNodeLine(cluster: Cluster): Line {
  const whole = new BorrowedLine(cluster);
  return new OwnLine(async (options) => {
    await whole.open().finally(() => whole.drop());
    const nodes = cluster.nodes('all');
    const node = nodes[Math.floor(random() * nodes.length)];
    if (!node) throw new Error('The cluster has no nodes');
    return node.duplicate(options);
  });
}
