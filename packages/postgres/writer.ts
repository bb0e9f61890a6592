import { now } from '../core/index.js';
import { Refusal, type Statements } from './statements.js';
import { WRITE_MANY, WRITE_ONE } from './table.js';

const COLUMNS = ['key', 'owner', 'done', 'record', 'keepMs'] as const;
const LARGEST_GROUP = 100;
const LONGEST_GROUPED_RECORD = 16 * 1024;
/** How long writes go one by one after a group has failed, in case one locked row held up the rest. */
const UNGROUPED_MS = 30_000;

// Taken now, so that a test's fake timers do not stop writes to a real database.
const { setImmediate } = globalThis;

/** Its text is escaped. */
export interface Write {
  readonly key: string;
  readonly owner: string;
  readonly record: string;
  readonly keepMs: number;
  readonly done: boolean;
  /** Called if it failed, but may have taken effect or still may. */
  readonly inDoubt?: () => void;
}

interface Waiting {
  readonly write: Write;
  resolve(wasWritten: boolean): void;
  reject(error: unknown): void;
}

/** While the store is busy, sends the writes of one turn of the event loop as one statement, with one commit. */
export class Writer {
  readonly #statements: Statements;
  readonly #prefix: string;
  /** By key, since a statement cannot write a row twice. */
  readonly #group = new Map<string, Waiting>();
  #ungroupedUntil = Number.NEGATIVE_INFINITY;

  constructor(statements: Statements, prefix: string) {
    this.#statements = statements;
    this.#prefix = prefix;
  }

  /** Resolves to false if another owner's row, or a final one, is in the way. */
  write(write: Write): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const waiting = { write, resolve, reject };
      if (this.#goesAlone(write)) return this.#sendOne(waiting);
      this.#group.set(write.key, waiting);
      if (this.#group.size === 1) setImmediate(() => this.flush());
      else if (this.#group.size === LARGEST_GROUP) this.flush();
    });
  }

  /** Sends what is waiting. */
  flush(): void {
    if (this.#group.size === 0) return;
    // All processes lock their rows in the same order, so two groups cannot deadlock.
    const group = [...this.#group.values()].sort((a, b) => (a.write.key < b.write.key ? -1 : 1));
    this.#group.clear();
    if (group.length === 1) this.#sendOne(group[0] as Waiting);
    else this.#sendMany(group);
  }

  #goesAlone({ key, record }: Write): boolean {
    if (this.#statements.isIdle && this.#group.size === 0) return true;
    return record.length > LONGEST_GROUPED_RECORD || this.#group.has(key) || now() < this.#ungroupedUntil;
  }

  #sendOne({ write, resolve, reject }: Waiting): void {
    this.#statements
      .run(WRITE_ONE, [this.#prefix, ...COLUMNS.map((name) => write[name])], write.inDoubt)
      .then(({ rowCount }) => resolve(rowCount === 1), reject);
  }

  #sendMany(group: readonly Waiting[]): void {
    const lists = COLUMNS.map((name) => group.map(({ write }) => write[name]));
    const inDoubt = (): void => {
      for (const { write } of group) write.inDoubt?.();
    };
    this.#statements.run(WRITE_MANY, [this.#prefix, ...lists], inDoubt).then(
      ({ rows }) => {
        const written = new Set(rows.map(({ key }) => key));
        for (const { write, resolve } of group) resolve(written.has(write.key));
      },
      (error: unknown) => {
        this.#ungroupedUntil = now() + UNGROUPED_MS;
        for (const waiting of group) {
          // A refusal may be of one write's values alone.
          if (error instanceof Refusal) this.#sendOne(waiting);
          else waiting.reject(error);
        }
      },
    );
  }
}
