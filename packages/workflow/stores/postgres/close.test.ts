import { randomUUID } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { untilAborted, usePostgres } from '../../../../test/support/workflows.js';
import { createResilience, sleep } from '../../../core/index.js';
import { createWorkflows } from '../../index.js';

const postgres = usePostgres();
const definitions = {
  quick: {
    steps: [
      { id: 'a', action: 'quick' },
      { id: 'b', action: 'quick', depends_on: ['a'] },
    ],
  },
  slow: { steps: [{ id: 'a', action: 'slow' }] },
  parent: { steps: [{ id: 'child', workflow: 'slow' }] },
  asks: { steps: [{ id: 'ask', decision: { options: ['yes', 'no'], timeout: '1h', fallback: 'no' } }] },
};

test.each([
  ['waiting', 0, ['slow', 'parent', 'asks']],
  ['busy', 0, ['quick', 'quick', 'quick', 'slow']],
  ['busy and draining', 100, ['quick', 'quick', 'quick', 'parent']],
])('closing a worker that is %s logs nothing, and leaves no connection', async (_state, drainMs, names) => {
  const complaints = [];
  const complain = (...line) => complaints.push(line);
  const store = { postgres: postgres().url, idempotency: 'postgres', prefix: randomUUID(), lease: '2m' } as const;
  const resilience = createResilience(
    { store, workflows: definitions },
    { logger: { info() {}, warn: complain, error: complain } },
  );
  const workflows = await createWorkflows({ resilience, actions: { quick: () => sleep(5), slow: untilAborted } });
  const traffic = names.map(async (name) => {
    while ((await workflows.run(name)).status === 'completed');
  });
  const ended = Promise.allSettled(traffic);
  const listening = "SELECT FROM dbos.operation_outputs WHERE function_name = 'DBOS.sleep' AND workflow_uuid LIKE $1";
  await vi.waitFor(async () => expect(await postgres().query(listening, [`${store.prefix}%`])).not.toEqual([]), 20_000);
  await workflows.close({ drainMs });
  await resilience.close();
  for (const { reason } of await ended) expect(reason?.code ?? 'CANCELLED').toBe('CANCELLED');
  const connections = "SELECT FROM pg_stat_activity WHERE application_name = 'opcode-resilience'";
  await vi.waitFor(async () => expect(await postgres().query(connections)).toEqual([]), 5000);
  // DBOS polls once a second for the runs that were let go of.
  await sleep(1100);
  expect(complaints).toEqual([]);
});
