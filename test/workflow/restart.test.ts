import { expect, test } from 'vitest';
import { usePostgres } from '../support/workflows.js';
import { eventually, startFleet } from './fleet.js';

const postgres = usePostgres();
const steps = [
  { id: 'a', action: 'a' },
  { id: 'b', action: 'b', depends_on: ['a'] },
];

test('a busy worker outlives ended connections and a restart, and finishes every run that it started', async () => {
  const fleet = await startFleet(postgres(), { flow: { steps } });
  const worker = await fleet.spawn();
  const started = [];
  const codes = new Set();
  let busy = true;
  const traffic = Array.from({ length: 20 }, async () => {
    while (busy) {
      try {
        started.push(await worker.call('start', 'flow'));
        await worker.call('wait', started.at(-1));
      } catch ({ code }) {
        codes.add(code);
      }
    }
  });
  const afterProgress = async (fault) => {
    const before = fleet.effects.length;
    await eventually(() => expect(fleet.effects.length > before + 5 || worker.child.exitCode !== null).toBe(true));
    expect(worker.child.exitCode).toBe(null);
    await fault();
  };
  const endConnections = () =>
    postgres().query(
      'SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND datname IS NOT NULL',
    );
  for (let cut = 0; cut < 3; cut++) await afterProgress(endConnections);
  await afterProgress(() => postgres().shutDown().then(postgres().start));
  await afterProgress(() => (busy = false));
  await Promise.all(traffic);
  for (const id of started) expect((await worker.call('wait', id)).status).toBe('completed');
  expect([...codes].filter((code) => code !== 'STORE_ERROR')).toEqual([]);
}, 120_000);
