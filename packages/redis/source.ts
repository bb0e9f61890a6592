import { OpcodeError } from '../core/index.js';
import { type Client, isClient, isCluster } from './client.js';
import { anyNodeConnector, ClusterConnector } from './cluster.js';
import { type Connector, copyOf, OwnConnector } from './connector.js';
import { SentinelConnector } from './sentinel.js';
import { StandaloneConnector } from './standalone.js';
import { templateFromUrl } from './url.js';

/** How to reach one Redis. */
export interface Source {
  readonly namespace: { readonly keyPrefix?: string; readonly db?: number };
  forCommands(): Connector;
  forSubscriber(): Connector;
}

export function sourceOf(urlOrClient: unknown): Source {
  if (typeof urlOrClient === 'string') return fromUrl(urlOrClient.trim());
  if (isClient(urlOrClient)) return fromClient(urlOrClient);
  throw new OpcodeError(
    'CONFIG_ERROR',
    'The Redis store needs a URL or an ioredis client (Redis or Cluster); a client of another library will not do.',
  );
}

function fromUrl(url: string): Source {
  const template = templateFromUrl(url);
  const connector = (): Connector => new OwnConnector(() => copyOf(template));
  return { namespace: template.options, forCommands: connector, forSubscriber: connector };
}

function fromClient(client: Client): Source {
  const namespace = client.options;
  if (isCluster(client)) {
    return {
      namespace,
      forCommands: () => new ClusterConnector(client),
      forSubscriber: () => anyNodeConnector(client),
    };
  }
  // This includes a SELECT that the user has sent. It is read once, so that the keys never move to another database.
  const db = client.condition?.select ?? client.options.db ?? 0;
  if (client.options.sentinels && !client.options.Connector) {
    const connector = (): Connector => new SentinelConnector(client, db);
    return { namespace, forCommands: connector, forSubscriber: connector };
  }
  return {
    namespace,
    forCommands: () => new StandaloneConnector(client, db),
    forSubscriber: () => new OwnConnector(() => copyOf(client)),
  };
}
