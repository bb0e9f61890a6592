import { afterInBackground, type Timer } from '../../../core/index.js';
import { detached } from '../../detached.js';
import type { Command, Entry } from '../../interpreter/journal.js';
import type { Dbos } from './dbos.js';
import { decode, ENTRY_STEP, encode, type StoredEntry } from './records.js';

export const COMMAND_TOPIC = 'command';
/** Waiting for a message costs about two steps, so an episode that ends sooner than this never does. */
const LISTEN_AFTER_MS = 250;
/** A wait cannot be cancelled; this bounds one that is left behind when another worker takes the run. */
const LISTEN_FOR_SECONDS = 3600;

interface Wait {
  ended: boolean;
  done?: Promise<void>;
}

export interface Recipient {
  deliver(command?: Command): void;
  stop(): void;
}

/**
 * The checkpoints and the mailbox of one episode; use it inside that episode's DBOS workflow. DBOS numbers calls in
 * the order in which they are made, so a wait for a message begins only after an entry that says so.
 */
export class DbosJournal {
  readonly #sdk: Dbos;
  readonly #workflowId: string;
  readonly #recipient: Recipient;
  readonly #firstWait: Timer;
  #wait: Wait = { ended: false };
  #ending: Promise<void> | undefined;

  constructor(sdk: Dbos, workflowId: string, recipient: Recipient) {
    this.#sdk = sdk;
    this.#workflowId = workflowId;
    this.#recipient = recipient;
    const wait = this.#wait;
    this.#firstWait = afterInBackground(LISTEN_AFTER_MS, () => {
      wait.ended = true;
      recipient.deliver();
    });
  }

  async checkpoint(produce: () => Promise<Entry>): Promise<Entry> {
    const step = async (): Promise<string> => {
      try {
        const entry = await produce();
        return encode(this.#wait.ended ? { ...entry, heard: true } : entry);
      } catch {
        // The one error that DBOS does not store as the step's outcome.
        throw new this.#sdk.DBOSWorkflowConflictError(this.#workflowId);
      }
    };
    const entry = decode<StoredEntry>(await this.#sdk.DBOS.runStep(step, { name: ENTRY_STEP }));
    if (entry.heard && !this.#ending) this.#listen();
    return entry;
  }

  /** Ends the wait for a message, with an empty one. Never rejects. */
  stopListening(): Promise<void> {
    this.#ending ??= this.#endWait();
    return this.#ending;
  }

  async #endWait(): Promise<void> {
    this.#firstWait.cancel();
    const { ended, done } = this.#wait;
    if (ended || !done) return;
    try {
      await detached(() => this.#sdk.DBOS.send(this.#workflowId, '', COMMAND_TOPIC));
      await done;
    } catch {
      // The wait ends by itself, at its timeout or with DBOS.
    }
  }

  #listen(): void {
    this.#firstWait.cancel();
    const wait: Wait = { ended: false };
    this.#wait = wait;
    wait.done = this.#sdk.DBOS.recv<string>(COMMAND_TOPIC, { timeoutSeconds: LISTEN_FOR_SECONDS })
      .then((message) => {
        wait.ended = true;
        this.#recipient.deliver(message ? decode<Command>(message) : undefined);
      })
      .catch(() => this.#recipient.stop());
  }
}
