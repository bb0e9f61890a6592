import { afterInBackground, random, type Timer } from '../core/index.js';
import type { Client } from './client.js';
import { withinInBackground } from './deadline.js';
import type { Line } from './line.js';

const HEARTBEAT_MS = 10_000;
const CONNECT_LIMIT_MS = 5000;
const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 1000;

export interface ConnectionOptions {
  readonly timeoutMs: number;
  /** Proves that the client is of use. Runs on each connect, and as a heartbeat. */
  check(client: Client): Promise<unknown>;
  /** On the first connect, each reconnect and each recovery. */
  onUp(client: Client): void;
  /** Once for each outage. */
  onDown(reason: unknown): void;
}

/** A stretch of time in one state. `connecting` is the start, and the moment after a working connection closed. */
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

/** Keeps a line open and knows whether it works, without keeping the process alive. */
export class Connection {
  readonly #line: Line;
  readonly #options: ConnectionOptions;
  #phase = connecting();
  #timer: Timer | undefined;
  #retryMs = FIRST_RETRY_MS;
  #checking = false;
  #closed = false;
  /** Waited for again rather than sent again, so that checks never pile up in a hung client that is not ours to drop. */
  #unanswered: { client: Client; stream: unknown; reply: Promise<unknown> } | undefined;

  constructor(line: Line, options: ConnectionOptions) {
    this.#line = line;
    this.#options = options;
    line.onLost = () => {
      if (this.#phase.state !== 'up') return;
      // Servers and proxies close idle connections: it is an outage only if the next connect fails.
      this.#enter(connecting());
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
    this.#line.drop();
  }

  #enter(phase: Phase): void {
    if (this.#phase.state === 'connecting') this.#phase.end();
    this.#phase = phase;
  }

  async #check(): Promise<void> {
    if (this.#checking || this.#closed) return;
    this.#checking = true;
    this.#timer?.cancel();
    const { timeoutMs } = this.#options;
    let waitMs = HEARTBEAT_MS;
    try {
      const client = await withinInBackground(Math.max(CONNECT_LIMIT_MS, timeoutMs), this.#line.open());
      if (this.#closed) return;
      await withinInBackground(timeoutMs, this.#ask(client));
      if (this.#closed) return;
      this.#retryMs = FIRST_RETRY_MS;
      if (this.#phase.state !== 'up' || this.#phase.client !== client) {
        this.#enter({ state: 'up', client });
        this.#options.onUp(client);
      }
    } catch (reason) {
      this.#line.drop();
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
