import type { StoreHealthListener } from '../core/index.js';
import { type Client, type Command, ignore, send } from './client.js';
import { Connection } from './connection.js';
import type { Connector } from './connector.js';
import { Delivery } from './delivery.js';
import { isPermanent, isRefusal, storeError } from './errors.js';
import { warnOfEviction } from './eviction.js';

const MAX_POSTPONED = 10_000;

/** A write that changes nothing: a replica refuses it, and a full server does not. */
const CHECK = `return redis.call('hdel', KEYS[1], '')`;

const NO_LISTENER: StoreHealthListener = { unavailable: ignore, recovered: ignore, warning: ignore };

/** Runs commands within the time limit, and reports each change of the store's health. */
export class Commands {
  readonly #upListeners: (() => void)[] = [];
  readonly #newConnector: () => Connector;
  readonly #connection: Connection;
  readonly #health: StoreHealthListener;
  readonly #timeoutMs: number;
  readonly #inFlight = new Set<Promise<unknown>>();
  readonly #postponed = new Set<Command>();
  /** The key that last failed, so that in a cluster the check asks the node that was in trouble. */
  #checkedKey: string;
  #reportedDown = false;
  #closed = false;
  #afterClose: Commands | undefined;

  constructor(newConnector: () => Connector, health: StoreHealthListener, timeoutMs: number, checkedKey: string) {
    this.#newConnector = newConnector;
    this.#health = health;
    this.#timeoutMs = timeoutMs;
    this.#checkedKey = checkedKey;
    this.#connection = new Connection(newConnector(), {
      timeoutMs,
      check: (client) => send(client, { script: CHECK, keys: [this.#checkedKey], args: [] }),
      onUp: (client) => this.#cameUp(client),
      onDown: (reason) => {
        if (this.#closed) return;
        this.#reportedDown = true;
        health.unavailable(storeError(reason));
      },
    });
  }

  /** Calls the listener on the first connect, each reconnect and each recovery. */
  onUp(listener: () => void): void {
    this.#upListeners.push(listener);
  }

  /** Rejects with STORE_ERROR. `undo` follows a command that we gave up on, since that may still take effect. */
  run(command: Command, undo?: Command): Promise<unknown> {
    const result = this.#run(command, undo).finally(() => this.#inFlight.delete(result));
    this.#inFlight.add(result);
    return result;
  }

  /** Like `run`, for work that has begun. After `close()`, it opens a connection just for such commands. */
  async runEvenIfClosed(command: Command): Promise<unknown> {
    if (!this.#closed) return this.run(command);
    this.#afterClose ??= new Commands(this.#newConnector, NO_LISTENER, this.#timeoutMs, command.keys[0]);
    const commands = this.#afterClose;
    try {
      return await commands.run(command);
    } finally {
      if (commands === this.#afterClose && commands.#inFlight.size === 0) {
        this.#afterClose = undefined;
        await commands.close();
      }
    }
  }

  /** Like `runEvenIfClosed`, and after a failure the command is sent again when Redis is back. It must be safe to repeat. */
  async runEventually(command: Command): Promise<void> {
    try {
      await this.runEvenIfClosed(command);
    } catch (error) {
      this.#postpone(command);
      throw error;
    }
  }

  /** Lets the commands in flight end first. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled(this.#inFlight);
    this.#connection.close();
  }

  async #run(command: Command, undo: Command | undefined): Promise<unknown> {
    if (this.#closed) throw storeError(undefined);
    const delivery = new Delivery(this.#connection, command);
    try {
      return await delivery.reply(this.#timeoutMs);
    } catch (thrown) {
      const { phase, sent } = delivery;
      const error = storeError(thrown);
      if (sent && isRefusal(thrown)) {
        this.#health.warning(error.message);
        throw error;
      }
      if (sent && undo) this.#takeBack(sent.client, sent.reply, undo);
      if (phase === this.#connection.phase && phase.state !== 'down') this.#checkedKey = command.keys[0];
      this.#connection.fail(phase, thrown);
      throw error;
    }
  }

  #takeBack(client: Client, reply: Promise<unknown>, undo: Command): void {
    // Sent behind the command on the same socket, the undo runs even if this process is gone when Redis wakes up.
    if (client.status === 'ready') send(client, undo).catch(ignore);
    // It is sent again after a late reply, since a cluster client may reorder the two, and on the next connection.
    reply.then(() => send(client, undo)).catch(ignore);
    const { phase } = this.#connection;
    if (phase.state === 'up' && phase.client !== client) send(phase.client, undo).catch(ignore);
    else this.#postpone(undo);
  }

  #postpone(command: Command): void {
    if (this.#postponed.size < MAX_POSTPONED) this.#postponed.add(command);
  }

  #cameUp(client: Client): void {
    for (const command of this.#postponed) {
      const forget = (): boolean => this.#postponed.delete(command);
      send(client, command).then(forget, (thrown) => isPermanent(thrown) && forget());
    }
    void warnOfEviction(client, this.#health);
    for (const listener of this.#upListeners) listener();
    if (!this.#reportedDown) return;
    this.#reportedDown = false;
    this.#health.recovered();
  }
}
