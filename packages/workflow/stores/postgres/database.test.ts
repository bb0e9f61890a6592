import { expect, onTestFinished, test, vi } from 'vitest';
import { startPostgres } from '../../../../test/support/postgres.js';
import { sourceOf } from '../../../postgres/database/source.js';
import { Database } from './database.js';

test('a worker that waits for its turn to start ends each transaction, so that no index build waits for it', async () => {
  const postgres = await startPostgres();
  const [first, second] = [1, 2].map(() => new Database(sourceOf(postgres.url, 'store.postgres'), 2));
  const steps = [];
  let waiting: Promise<void> | undefined;
  onTestFinished(async () => {
    await waiting;
    await Promise.all([first.close(), second.close()]);
    await postgres.stop();
  });

  await first.oneWorkerAtATime(async () => {
    waiting = second.oneWorkerAtATime(async () => void steps.push('second'));
    const betweenTries = "SELECT 1 FROM pg_stat_activity WHERE state = 'idle' AND query = 'COMMIT'";
    await vi.waitFor(async () => expect(await postgres.query(betweenTries)).toHaveLength(1), 10_000);
    steps.push('first');
  });
  await waiting;
  expect(steps).toEqual(['first', 'second']);
}, 120_000);
