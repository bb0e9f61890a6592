import { isRefusedText } from '../../../postgres/database/errors.js';
import { escapeText, toAsciiJson } from '../../../postgres/database/text.js';
import type { RunState } from '../../interpreter/state.js';
import { summarize } from '../../interpreter/view.js';
import type { RunPage } from '../../run-types.js';
import type { RunQuery } from '../store.js';
import type { Database } from './database.js';
import type { Dbos } from './dbos.js';
import { episodeId } from './records.js';

const REMOVAL_BATCH = 200;
const MOST_REFUSED_NAMES = 1000;

/** One row for each run, for listing, following and expiry. It is derived from what DBOS holds, and trails it. */
export class RunIndex {
  readonly #database: Database;
  readonly #application: string;
  /** Saves a failed statement for each write. */
  readonly #refusedNames = new Set<string>();

  constructor(database: Database, application: string) {
    this.#database = database;
    this.#application = application;
  }

  /** A late write from a worker that lost the run changes nothing. */
  async write(run: RunState, retentionMs: number): Promise<void> {
    const { id, workflow, parent } = run.header;
    // A sub-workflow stays as long as its parent, which may yet undo it.
    const keepMs = run.ended && !parent ? (run.definition.retentionMs ?? retentionMs) : null;
    const summary = toAsciiJson(summarize(run));
    await this.#withName(workflow, (name) =>
      this.#database.query(
        `INSERT INTO opcode_resilience.runs_v1 AS runs
         (application, id, root_id, workflow, status, position, episode, summary, expires_at)
       VALUES ($1, $2, $3, $4, $5, $6, $7, $8, now() + $9 * interval '1 millisecond')
       ON CONFLICT (application, id) DO UPDATE
       SET (status, position, episode, summary, expires_at) =
         (excluded.status, excluded.position, excluded.episode, excluded.summary, excluded.expires_at)
       WHERE runs.position < excluded.position`,
        [this.#application, id, parent?.rootId ?? id, name, run.status, run.position, run.episode, summary, keepMs],
      ),
    );
  }

  positions(ids: readonly string[]): Promise<{ id: string; position: number }[]> {
    return this.#database.query(
      'SELECT id, position FROM opcode_resilience.runs_v1 WHERE application = $1 AND id = ANY($2)',
      [this.#application, ids],
    );
  }

  async list({ workflow, status, limit, before }: RunQuery): Promise<RunPage> {
    const rows = await this.#withName(workflow, (name) =>
      this.#database.query<{ serial: string; summary: string }>(
        `SELECT serial, summary FROM opcode_resilience.runs_v1
       WHERE application = $1 AND ($2::text IS NULL OR workflow = $2) AND ($3::text IS NULL OR status = $3)
         AND ($4::bigint IS NULL OR serial < $4)
       ORDER BY serial DESC LIMIT $5`,
        [this.#application, name, status, before, limit + 1],
      ),
    );
    const page = rows.slice(0, limit);
    const runs = page.map(({ summary }) => JSON.parse(summary));
    return rows.length > limit ? { runs, nextCursor: String(page.at(-1)?.serial) } : { runs };
  }

  /** Removes one batch of runs past their retention, with their sub-workflows. True if more may be left. */
  async removeExpired({ DBOS }: Dbos): Promise<boolean> {
    const application = this.#application;
    let more = false;
    await this.#database.transaction(async (client) => {
      const roots = await client.query<{ id: string }>(
        `SELECT id FROM opcode_resilience.runs_v1 WHERE application = $1 AND expires_at <= now()
         LIMIT $2 FOR UPDATE SKIP LOCKED`,
        [application, REMOVAL_BATCH],
      );
      if (roots.rows.length === 0) return;
      more = roots.rows.length === REMOVAL_BATCH;
      const { rows } = await client.query<{ id: string; episode: number }>(
        'DELETE FROM opcode_resilience.runs_v1 WHERE application = $1 AND root_id = ANY($2) RETURNING id, episode',
        [application, roots.rows.map(({ id }) => id)],
      );
      // One more than the index knows of, which a command may have just begun.
      const episodesOf = ({ id, episode }: (typeof rows)[number]): string[] =>
        Array.from({ length: episode + 2 }, (_, number) => episodeId(application, id, number));
      await DBOS.deleteWorkflows(rows.flatMap(episodesOf));
    });
    return more;
  }

  /** A workflow's name is stored as it is, unless the database cannot hold it. */
  async #withName<Result>(name: string | undefined, query: (name?: string) => Promise<Result>): Promise<Result> {
    if (name === undefined || !this.#refusedNames.has(name)) {
      try {
        return await query(name);
      } catch (thrown) {
        if (name === undefined || !isRefusedText(thrown)) throw thrown;
        if (this.#refusedNames.size < MOST_REFUSED_NAMES) this.#refusedNames.add(name);
      }
    }
    return query(escapeText(name));
  }
}
