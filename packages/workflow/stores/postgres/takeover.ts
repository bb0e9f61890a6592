import type { Database } from './database.js';
import type { Dbos } from './dbos.js';

const BATCH = 500;

/**
 * Hands what dead workers were running back to DBOS's queue, from which one live worker takes each; that also voids
 * the old worker's right to store anything. `abandoned` is what this worker itself let go of.
 */
export function takeOver(
  database: Database,
  { DBOS }: Dbos,
  application: string,
  workerId: string,
  abandoned: Set<string>,
): Promise<void> {
  const resume = async (filter: { executorId: string[]; workflowIDs?: string[] }): Promise<number> => {
    const query = { ...filter, status: 'PENDING', limit: BATCH, loadInput: false, loadOutput: false } as const;
    const pending = await DBOS.listWorkflows(query);
    if (pending.length > 0) await DBOS.resumeWorkflows(pending.map(({ workflowID }) => workflowID));
    return pending.length;
  };

  return database.transaction(async (client) => {
    // The locks keep two workers from resuming the same run, which would take it from its new owner.
    const { rows } = await client.query<{ id: string }>(
      `SELECT id FROM opcode_resilience.workers_v1
       WHERE application = $1 AND (expires_at <= now() AND id <> $2 OR id = $2 AND $3) FOR UPDATE SKIP LOCKED`,
      [application, workerId, abandoned.size > 0],
    );
    const dead = rows.map(({ id }) => id).filter((id) => id !== workerId);
    if (dead.length < rows.length) {
      const workflowIDs = [...abandoned].slice(0, BATCH);
      await resume({ executorId: [workerId], workflowIDs });
      for (const id of workflowIDs) abandoned.delete(id);
    }
    if (dead.length === 0) return;
    while ((await resume({ executorId: dead })) === BATCH) await client.query('SELECT 1');
    // The row stays for a while, since a worker that only seemed dead may still take a run from the queue.
    await client.query(
      "DELETE FROM opcode_resilience.workers_v1 WHERE id = ANY($1) AND expires_at < now() - interval '1 day'",
      [dead],
    );
  });
}
