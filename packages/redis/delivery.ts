import { type Client, type Command, isLarge, send } from './client.js';
import type { Connection, Phase } from './connection.js';
import { within } from './deadline.js';
import { replyCode, TooLarge } from './errors.js';

/** One command on its way to Redis: it waits for the connection, is sent, and is sent once more if that is cut. */
export class Delivery {
  /** The connection's phase when the command last tried it. */
  phase: Phase;
  /** Absent until the command has been sent. From then on it may take effect, even after a failure. */
  sent: { readonly client: Client; readonly reply: Promise<unknown> } | undefined;
  readonly #connection: Connection;
  readonly #command: Command;
  #ended = false;

  constructor(connection: Connection, command: Command) {
    this.#connection = connection;
    this.#command = command;
    this.phase = connection.phase;
  }

  async reply(timeoutMs: number): Promise<unknown> {
    if (this.phase.state === 'down') throw this.phase.reason;
    try {
      return await within(
        timeoutMs,
        this.#sendWhenUp().catch((thrown) => this.#resend(thrown)),
      );
    } finally {
      this.#ended = true;
    }
  }

  async #sendWhenUp(): Promise<unknown> {
    while (this.phase.state === 'connecting') {
      await this.phase.ended;
      if (this.#ended) return undefined;
      this.phase = this.#connection.phase;
    }
    if (this.phase.state === 'down') throw this.phase.reason;
    const { client } = this.phase;
    this.sent = { client, reply: send(client, this.#command) };
    return this.sent.reply;
  }

  /** Proxies cut connections and masters change, and neither need fail a call. */
  async #resend(thrown: unknown): Promise<unknown> {
    const first = this.sent;
    const lostConnection = first && this.phase !== this.#connection.phase && !replyCode(thrown);
    if (this.#ended || !lostConnection) throw thrown;
    this.phase = this.#connection.phase;
    try {
      return await this.#sendWhenUp();
    } catch (again) {
      const cutTwice = this.sent !== first && !replyCode(again);
      throw cutTwice && isLarge(this.#command) ? new TooLarge() : again;
    }
  }
}
