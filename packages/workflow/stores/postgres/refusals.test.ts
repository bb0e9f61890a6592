import { expect, test, vi } from 'vitest';
import { queryOnce } from '../../../../test/support/postgres.js';
import { gate, useBench, usePostgres } from '../../../../test/support/workflows.js';
import { OpcodeError, runtimeOf } from '../../../core/index.js';

const postgres = usePostgres();
const setUp = useBench(() => ({ lease: '2m' }));
const on = (url, store = {}) => ({ config: { store: { postgres: url, ...store } } });
const charge = { flow: { steps: [{ id: 'charge', action: 'charge', idempotent: false }] } };
const AWKWARD = '€ é 😀 \0 \ud800 \udc00 \\u0041 \u2028';

test.each(['UTF8', 'LATIN1', 'SQL_ASCII', 'EUC_JP'])('keeps any text in a database in %s', async (encoding) => {
  const url = await postgres().createDatabase(`ENCODING '${encoding}'`);
  const steps = [
    { id: 'écho€', action: 'echo€', idempotent: false },
    { id: 'ask', decision: { options: ['ja€', 'nej'] }, depends_on: ['écho€'] },
    { id: 'fail', action: 'fail', depends_on: ['ask'] },
  ];
  const actions = {
    'echo€': ({ input }) => input,
    fail: () => Promise.reject(new OpcodeError('CONFLICT', AWKWARD, { details: { [AWKWARD]: AWKWARD } })),
  };
  const { workflows, called } = await setUp({ 'kasse€': { steps }, café: { steps } }, actions, on(url));
  const input = { [AWKWARD]: AWKWARD };
  for (const workflow of ['kasse€', 'café']) {
    const { id } = await workflows.run(workflow, input, { idempotencyKey: AWKWARD });
    await workflows.decide(id, 'ask', 'ja€');
    await workflows.wait(id);
    expect(await workflows.get(id)).toMatchObject({
      status: 'failed',
      steps: { 'écho€': { output: input } },
      error: { message: AWKWARD, details: input },
    });
    expect((await workflows.list({ workflow })).runs).toMatchObject([{ id, workflow }]);
  }
  expect(called()).toEqual(['echo€', 'fail', 'echo€', 'fail']);
  expect((await workflows.list({ workflow: '😀' })).runs).toEqual([]);
});

test('names a prefix that the database cannot hold', async () => {
  const url = await postgres().createDatabase("ENCODING 'LATIN1'");
  await expect(setUp(charge, {}, on(url, { prefix: '€' }))).rejects.toMatchObject({
    code: 'CONFIG_ERROR',
    message: expect.stringMatching(/cannot hold store.prefix: .*LATIN1/),
  });
});

test('holds a run whose data is refused, says so, and goes on with it after a restart', async () => {
  const url = await postgres().createDatabase();
  const first = await setUp(charge, { charge: ({ input }) => input }, on(url));
  await queryOnce(url, "ALTER TABLE dbos.operation_outputs ADD CONSTRAINT picky CHECK (output NOT LIKE '%poison%')");
  const id = await first.workflows.start('flow', 'poison');
  const refusal = { code: 'STORE_ERROR', message: expect.stringMatching(/held until .* constraint "picky"/) };
  await expect(first.workflows.wait(id)).rejects.toMatchObject(refusal);
  await expect(first.workflows.cancel(id)).rejects.toMatchObject(refusal);
  expect((await first.workflows.run('flow', 'fine')).status).toBe('completed');

  // A dead worker's row is removed by a round of taking over, which is also what would resume the run.
  await queryOnce(url, "INSERT INTO opcode_resilience.workers_v1 VALUES ('gone', 'opcode-resilience', '2000-01-01')");
  const gone = () => queryOnce(url, "SELECT FROM opcode_resilience.workers_v1 WHERE id = 'gone'");
  await vi.waitFor(async () => expect(await gone()).toEqual([]), 20_000);
  const statuses = await queryOnce(url, 'SELECT queue_name FROM dbos.workflow_status');
  expect(statuses).toEqual([{ queue_name: null }, { queue_name: null }]);
  expect(first.calls.map(({ input }) => input)).toEqual(['poison', 'fine']);

  await first.workflows.close();
  await queryOnce(url, 'ALTER TABLE dbos.operation_outputs DROP CONSTRAINT picky');
  expect((await (await setUp(charge, {}, on(url))).workflows.wait(id)).status).toBe('completed');
});

test('runs no step again while a table is missing, and goes on once it is back', async () => {
  const url = await postgres().createDatabase();
  const answer = gate();
  const { workflows, resilience, called } = await setUp(charge, { charge: () => answer }, on(url));
  const log = vi.spyOn(runtimeOf(resilience).events, 'log');
  const failures = () => log.mock.calls.filter(([, , message]) => message.includes('will be resumed'));
  await queryOnce(url, 'ALTER TABLE opcode_resilience.runs_v1 RENAME TO elsewhere');
  const id = await workflows.start('flow');
  await vi.waitFor(() => expect(failures().length).toBeGreaterThanOrEqual(2), 20_000);
  expect(called()).toEqual(['charge']);
  answer.open();
  await queryOnce(url, 'ALTER TABLE opcode_resilience.elsewhere RENAME TO runs_v1');
  expect((await workflows.wait(id)).status).toBe('completed');
});
