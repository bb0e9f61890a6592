import { expect, onTestFinished, test } from 'vitest';
import { usePostgres } from '../../../../test/support/workflows.js';
import { sourceOf } from '../../../postgres/database/source.js';
import { DbosPool } from './dbos-pool.js';

const postgres = usePostgres();

function open(limits, query = '') {
  const source = sourceOf(postgres().url + query, 'store.postgres');
  const connections = new DbosPool(source, { connections: 1, idleTransactionMs: 0, silenceMs: 60_000, ...limits });
  onTestFinished(() => connections.pool.end());
  return connections;
}

test('a connection that is ended while nobody listens to it fails its next query, and not the process', async () => {
  const client = await open({}).pool.connect();
  const ended = new Promise((resolve) => client.once('end', resolve));
  await postgres().query('SELECT pg_terminate_backend($1)', [client.processID]);
  await ended;
  await expect(client.query('SELECT 1')).rejects.toThrow('connection error');
  client.release();
});

test.each([
  ['', '7s'],
  ['?options=-c idle_in_transaction_session_timeout=9s', '9s'],
])('limits an idle transaction, unless the URL does: "%s"', async (query, limit) => {
  const { rows } = await open({ idleTransactionMs: 7000 }, query).pool.query(
    'SHOW idle_in_transaction_session_timeout',
  );
  expect(rows).toEqual([{ idle_in_transaction_session_timeout: limit }]);
});

test('has the server end a statement that it would give up on', async () => {
  const connections = open({ silenceMs: 40_000 });
  connections.markLaunched();
  expect((await connections.pool.query('SHOW statement_timeout')).rows).toEqual([{ statement_timeout: '50s' }]);
});

test('drops a connection whose statement gets no answer, but not during the launch', async () => {
  const connections = open({ silenceMs: 50 });
  await connections.pool.query('SELECT pg_sleep(0.2)');
  connections.markLaunched();
  // DBOS repeats a statement that fails with these words.
  await expect(connections.pool.query('SELECT pg_sleep(20)')).rejects.toThrow('Connection terminated unexpectedly');
});
