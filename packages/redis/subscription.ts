import { ignore } from './client.js';
import { Connection } from './connection.js';
import type { Connector } from './connector.js';
import { within } from './deadline.js';
import { isRefusal, storeError } from './errors.js';

export interface SubscriptionOptions {
  readonly channel: string;
  readonly timeoutMs: number;
  onMessage(text: string): void;
  /** Each time that it begins to listen; what was published before then is lost. */
  onListening(): void;
  warn(message: string): void;
}

/** Listens to one channel, on a connection of its own. */
export class Subscription {
  readonly #connection: Connection;
  readonly #timeoutMs: number;

  constructor(connector: Connector, { channel, timeoutMs, onMessage, onListening, warn }: SubscriptionOptions) {
    this.#timeoutMs = timeoutMs;
    this.#connection = new Connection(connector, {
      timeoutMs,
      // Subscribing again changes nothing, so it serves as the heartbeat too.
      check: async (client) => {
        if (client.listenerCount('message') === 0) client.on('message', (_channel, text) => onMessage(text));
        return client.subscribe(channel);
      },
      onUp: onListening,
      onDown: (reason) => {
        if (isRefusal(reason)) warn(`Breakers of other processes are not heard. ${storeError(reason).message}`);
      },
    });
  }

  get listening(): boolean {
    return this.#connection.phase.state === 'up';
  }

  /** Resolves once it listens, has failed to, or has had its time. */
  async settled(): Promise<void> {
    const { phase } = this.#connection;
    if (phase.state === 'connecting') await within(this.#timeoutMs, phase.ended).catch(ignore);
  }

  close(): void {
    this.#connection.close();
  }
}
