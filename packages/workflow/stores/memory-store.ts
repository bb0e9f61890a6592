import { afterInBackground, OpcodeError, type Timer, wallNow } from '../../core/index.js';
import { Session, SessionStopped, type Worker } from '../execution/session.js';
import { beginRun } from '../interpreter/interpreter.js';
import type { Command, RunHeader } from '../interpreter/journal.js';
import type { RunState } from '../interpreter/state.js';
import { summarize } from '../interpreter/view.js';
import type { RunPage } from '../run-types.js';
import { settledWithin } from '../settled-within.js';
import { copyOf } from '../storable.js';
import { closedError, type RunQuery, type RunStore } from './store.js';
import { Watchers } from './watchers.js';

const SWEEP_INTERVAL_MS = 60_000;

interface Stored {
  readonly run: RunState;
  readonly serial: number;
  session?: Session;
}

/** Keeps runs in this process only. Sub-workflows are counted and removed with the run that started them. */
export class MemoryStore implements RunStore {
  readonly watchers = new Watchers((id) => {
    const run = this.#runs.get(id)?.run;
    if (run) this.watchers.notify(id, run.position, run);
  });
  readonly #runs = new Map<string, Stored>();
  /** By the id of each top-level run, that id and those of its sub-workflows. */
  readonly #families = new Map<string, string[]>();
  /** When each top-level run that has ended expires, in the order of ending. */
  readonly #ended = new Map<string, number>();
  readonly #worker: Worker;
  readonly #maxRuns: number;
  readonly #retentionMs: () => number;
  #serial = 0;
  #state: 'open' | 'draining' | 'closed' = 'open';
  #sweep: Timer | undefined;

  constructor(worker: Worker, maxRuns: number, retentionMs: () => number) {
    this.#worker = worker;
    this.#maxRuns = maxRuns;
    this.#retentionMs = retentionMs;
  }

  async create(header: RunHeader): Promise<void> {
    if (this.#state === 'closed') throw closedError();
    if (this.#find(header.id)) return;
    if (header.parent) {
      this.#families.get(header.parent.rootId)?.push(header.id);
    } else {
      this.#makeRoom();
      this.#families.set(header.id, [header.id]);
    }
    const stored = { run: beginRun(header), serial: ++this.#serial };
    this.#runs.set(header.id, stored);
    this.#drive(stored);
  }

  async load(id: string): Promise<RunState | undefined> {
    return this.#find(id)?.run;
  }

  async deliver(run: RunState, command: Command): Promise<void> {
    if (this.#state === 'closed') throw closedError();
    const stored = this.#find(run.header.id);
    if (!stored) this.watchers.notify(run.header.id, Number.POSITIVE_INFINITY);
    else if (stored.session) stored.session.deliver(command);
    else this.#drive(stored, command);
  }

  async list({ workflow, status, limit, before = Number.POSITIVE_INFINITY }: RunQuery): Promise<RunPage> {
    this.#removeExpired();
    const matching = [...this.#runs.values()].filter(
      ({ run, serial }) =>
        serial < before &&
        (workflow ?? run.header.workflow) === run.header.workflow &&
        (status ?? run.status) === run.status,
    );
    const page = matching.slice(-limit).reverse();
    const runs = page.map(({ run }) => summarize(run));
    return matching.length > limit ? { runs, nextCursor: String(page.at(-1)?.serial) } : { runs };
  }

  async close(drainMs: number): Promise<void> {
    const sessions = (): Session[] => [...this.#runs.values()].flatMap(({ session }) => session ?? []);
    this.#state = 'draining';
    if (drainMs > 0) await settledWithin(Promise.all(sessions().map((session) => session.drain())), drainMs);
    this.#state = 'closed';
    for (const session of sessions()) session.stop();
    this.#sweep?.cancel();
  }

  #drive(stored: Stored, opening?: Command): void {
    this.#ended.delete(stored.run.header.id);
    stored.session = new Session(stored.run, this.#worker, {
      checkpoint: async (produce) => copyOf(await produce()),
      publish: async () => this.#publish(stored),
      checkLease: () => {},
    });
    if (this.#state === 'draining') void stored.session.drain();
    stored.session.drive(false, opening).catch((thrown: unknown) => {
      if (thrown instanceof SessionStopped) return;
      const fields = { event: 'workflow_stalled', runId: stored.run.header.id };
      this.#worker.events.log('error', fields, `A run stopped unexpectedly: ${String(thrown)}`);
    });
  }

  #publish(stored: Stored): void {
    const { run } = stored;
    const { id, parent } = run.header;
    if (run.idle) stored.session = undefined;
    if (run.ended && !parent) {
      this.#ended.set(id, run.ended.at + (run.definition.retentionMs ?? this.#retentionMs()));
      this.#sweepLater();
    }
    this.watchers.notify(id, run.position, run);
  }

  #find(id: string): Stored | undefined {
    const rootId = this.#runs.get(id)?.run.header.parent?.rootId ?? id;
    if ((this.#ended.get(rootId) ?? Number.POSITIVE_INFINITY) <= wallNow()) this.#remove(rootId);
    return this.#runs.get(id);
  }

  #makeRoom(): void {
    if (this.#families.size < this.#maxRuns) return;
    const [oldest] = this.#ended.keys();
    if (oldest === undefined) {
      const message = `${this.#maxRuns} runs are unfinished, which is all that memory may hold. Raise maxRuns, or set store.postgres`;
      throw new OpcodeError('STORE_ERROR', message);
    }
    this.#remove(oldest);
  }

  #sweepLater(): void {
    this.#sweep ??= afterInBackground(SWEEP_INTERVAL_MS, () => {
      this.#sweep = undefined;
      this.#removeExpired();
      if (this.#ended.size > 0) this.#sweepLater();
    });
  }

  #removeExpired(): void {
    const now = wallNow();
    for (const [id, expiresAt] of this.#ended) if (expiresAt <= now) this.#remove(id);
  }

  #remove(rootId: string): void {
    for (const id of this.#families.get(rootId) ?? []) {
      this.#runs.get(id)?.session?.stop();
      this.#runs.delete(id);
      this.watchers.notify(id, Number.POSITIVE_INFINITY);
    }
    this.#families.delete(rootId);
    this.#ended.delete(rootId);
  }
}
