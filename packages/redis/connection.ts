import { afterInBackground, random, type Timer } from '../core/index.js';
import type { Client } from './client.js';
import type { Connector } from './connector.js';
import { withinInBackground } from './deadline.js';

const HEARTBEAT_MS = 10_000;
const CONNECT_LIMIT_MS = 5000;
const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 1000;

export interface ConnectionOptions {
  readonly timeoutMs: number;
  /** How often a working connection is checked. */
  readonly heartbeatMs?: number;
  /** Proves that the client is of use. Runs on each connect, and as a heartbeat. */
  check(client: Client): Promise<unknown>;
  /** On the first connect, each reconnect and each recovery. */
  onUp(client: Client): void;
  /** Once for each outage. */
  onDown(reason: unknown): void;
}

/**
 * The connection's state. Each change makes a new object, so a late failure can be told from a present one.
 * `connecting` is the start, and the moment after a working connection closed.
 */
export type Phase =
  | { readonly state: 'connecting'; readonly ended: Promise<void>; end(): void }
  | { readonly state: 'up'; readonly client: Client }
  | { readonly state: 'down'; readonly reason: unknown };

function connecting(): Phase {
  let end!: () => void;
  const ended = new Promise<void>((resolve) => {
    end = resolve;
  });
  return { state: 'connecting', ended, end };
}

/** Keeps a client connected and knows whether it works, without keeping the process alive. */
export class Connection {
  readonly #connector: Connector;
  readonly #options: ConnectionOptions;
  #phase = connecting();
  #timer: Timer | undefined;
  #retryMs = FIRST_RETRY_MS;
  #checking = false;
  #closed = false;
  /** The check that has no reply yet. The next check waits for it, so that none pile up in a user's hung client. */
  #unanswered: { client: Client; stream: unknown; reply: Promise<unknown> } | undefined;

  constructor(connector: Connector, options: ConnectionOptions) {
    this.#connector = connector;
    this.#options = options;
    connector.onLost = () => {
      // Servers and proxies close idle connections: it is an outage only if the next connect fails.
      if (this.#phase.state === 'up') this.#enter(connecting());
      void this.#check();
    };
    void this.#check();
  }

  get phase(): Phase {
    return this.#phase;
  }

  /** Reports a failure met in `phase`; one from an earlier phase says nothing about the present. */
  fail(phase: Phase, reason: unknown): void {
    if (phase !== this.#phase || phase.state === 'down') return;
    this.#enter({ state: 'down', reason });
    this.#options.onDown(reason);
    void this.#check();
  }

  close(): void {
    this.#closed = true;
    this.#timer?.cancel();
    this.#enter({ state: 'down', reason: undefined });
    this.#connector.drop();
    this.#connector.close?.();
  }

  #enter(phase: Phase): void {
    if (this.#phase.state === 'connecting') this.#phase.end();
    this.#phase = phase;
  }

  async #check(): Promise<void> {
    if (this.#checking || this.#closed) return;
    this.#checking = true;
    this.#timer?.cancel();
    const { timeoutMs, heartbeatMs = HEARTBEAT_MS } = this.#options;
    let waitMs = heartbeatMs;
    try {
      const client = await withinInBackground(Math.max(CONNECT_LIMIT_MS, timeoutMs), this.#connector.open());
      if (this.#closed) return;
      await withinInBackground(timeoutMs, this.#ask(client));
      if (this.#closed) return;
      this.#retryMs = FIRST_RETRY_MS;
      if (this.#phase.state !== 'up' || this.#phase.client !== client) {
        this.#enter({ state: 'up', client });
        this.#options.onUp(client);
      }
    } catch (reason) {
      this.#connector.drop();
      this.fail(this.#phase, reason);
      waitMs = this.#retryMs * (0.5 + random() / 2);
      this.#retryMs = Math.min(this.#retryMs * 2, LONGEST_RETRY_MS);
    }
    this.#checking = false;
    if (!this.#closed) this.#timer = afterInBackground(waitMs, () => void this.#check());
  }

  #ask(client: Client): Promise<unknown> {
    const { stream } = client as { stream?: unknown };
    if (this.#unanswered?.client === client && this.#unanswered.stream === stream) return this.#unanswered.reply;
    const reply = this.#options.check(client).finally(() => {
      if (this.#unanswered?.reply === reply) this.#unanswered = undefined;
    });
    this.#unanswered = { client, stream, reply };
    return reply;
  }
}
