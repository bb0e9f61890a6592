import { codeOf } from './errors.js';

const SCHEMA = 'opcode_resilience';
/** A process can lose the race for the schema, then that for the tables, and then finds both. */
const MOST_TRIES = 4;
/** What the loser of a race is told, once the winner has committed. */
const ALREADY_EXISTS = ['23505', '42P06', '42P07', '42710'];

type Query = (text: string) => Promise<readonly Record<string, unknown>[]>;

/**
 * Runs `definition` unless `table` exists. Any number of processes may call it at once. The statements go as one
 * message, and so as one transaction that a frozen process cannot leave open.
 */
export async function createTables(query: Query, table: string, definition: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    // Even `IF NOT EXISTS` needs the right to create, and locks out the processes that are running.
    const [found] = await query(
      `SELECT to_regnamespace('${SCHEMA}')::text AS schema, to_regclass('${SCHEMA}.${table}')::text AS table`,
    );
    if (found?.table) return;
    try {
      await query(found?.schema ? definition : `CREATE SCHEMA ${SCHEMA}; ${definition}`);
      return;
    } catch (thrown) {
      if (tries === MOST_TRIES || !ALREADY_EXISTS.includes(codeOf(thrown))) throw thrown;
    }
  }
}
