import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect, test, vi } from 'vitest';
import { failWith, untilAborted, useBench, usePostgres } from '../../../../test/support/workflows.js';

const { DBOS } = createRequire(import.meta.url)('@dbos-inc/dbos-sdk');
const postgres = usePostgres();
const setUp = useBench(() => ({ postgres: postgres().url, lease: '2m' }));
const simple = { flow: { steps: [{ id: 'a', action: 'a' }] } };
const withStore = (store) => ({ config: { store } });

test('opens a run that version 1 stored, and takes it to its end', async () => {
  const { id, view, tables } = JSON.parse(readFileSync(new URL('version-1.json', import.meta.url), 'utf8'));
  await (await setUp({})).workflows.close();
  for (const [table, rows] of Object.entries(tables)) {
    const columns = Object.keys(rows[0]).join(', ');
    const insert = `INSERT INTO ${table} (${columns}) SELECT ${columns} FROM json_populate_recordset(null::${table}, $1)`;
    await postgres().query(insert, [JSON.stringify(rows)]);
  }
  const actions = { ship: failWith('CONFLICT'), release: () => {}, void: () => {} };
  const { workflows, calls } = await setUp({}, actions, withStore({ prefix: 'fixture' }));
  // These fields are newer than the stored view, and come from the same stored entries.
  view.stepOrder = Object.keys(view.steps);
  Object.assign(view.steps.approve.decision, { option: 'ship', timedOut: false });
  expect(await workflows.get(id)).toEqual(view);
  expect((await workflows.list({ status: 'waiting' })).runs).toMatchObject([{ id }]);
  await workflows.decide(id, 'confirm', 'yes');
  expect(await workflows.wait(id)).toMatchObject({ status: 'failed', error: { step_id: 'ship' } });
  // The keys are part of the format: another one after an upgrade would repeat an effect.
  expect(calls.map(({ action, idempotencyKey }) => `${action} ${idempotencyKey}`)).toMatchInlineSnapshot(`
    [
      "ship 26045d48-1146-8cff-ac00-b5cdca3783ef",
      "void 96b3e07e-5766-88b6-a652-51978d726b1d",
      "release 4371d3fb-e1b8-8a07-a6fb-cc13c4ccb234",
    ]
  `);
});

test('refuses a run in a format that it does not know', async () => {
  const { workflows } = await setUp(simple);
  const { id } = await workflows.run('flow');
  await postgres().query(
    String.raw`UPDATE dbos.workflow_input SET inputs = replace(inputs, '"format\":1', '"format\":2') WHERE workflow_uuid LIKE $1`,
    [`%${id}%`],
  );
  await expect(workflows.get(id)).rejects.toThrow('stored in format 2');
});

test('a total timeout goes on counting while no worker runs', async () => {
  const flow = { flow: { steps: [{ id: 'a', action: 'a', timeout: { total: '1h' } }] } };
  const first = await setUp(flow, { a: untilAborted });
  const id = await first.workflows.start('flow');
  await first.workflows.close();
  const realNow = Date.now;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => realNow() + 2 * 3_600_000);
  try {
    const second = await setUp(flow);
    expect((await second.workflows.wait(id)).error).toMatchObject({ code: 'TIMEOUT_ERROR', step_id: 'a' });
    expect(second.called()).toEqual([]);
  } finally {
    clock.mockRestore();
  }
});

test('a run whose action a later version dropped fails with ACTION_UNAVAILABLE', async () => {
  const first = await setUp(simple, { a: untilAborted });
  const id = await first.workflows.start('flow');
  await first.workflows.close();
  const { error } = await (await setUp({})).workflows.wait(id);
  expect(error).toMatchObject({ step_id: 'a', details: { last_code: 'ACTION_UNAVAILABLE' } });
});

test('says why it cannot open, without the password, and can then be opened', async () => {
  const url = postgres()
    .url.replace('postgres@', 'postgres:hunter2@')
    .replace(/postgres$/, 'missing');
  const error = await setUp(simple, {}, withStore({ postgres: url })).catch((thrown) => thrown);
  expect([error.code, error.message]).toEqual([
    'CONFIG_ERROR',
    'Postgres failed to open the workflow store: database "missing" does not exist',
  ]);
  await expect(setUp(simple, {}, { dbos: { executorID: 'local' } })).rejects.toThrow('dbos.executorID cannot be set');
  await setUp(simple);
  await expect(setUp(simple)).rejects.toThrow('only one durable worker');
});

test("shares DBOS with an application's own workflows, unless that has launched it", async () => {
  let bench;
  const host = DBOS.registerWorkflow(() => DBOS.runStep(() => bench.workflows.run('flow'), { name: 'start' }), {
    name: 'host',
  });
  bench = await setUp(simple, { a: () => DBOS.isWithinWorkflow() }, { dbos: { systemDatabasePoolSize: 4 } });
  expect(await host()).toMatchObject({ status: 'completed', steps: { a: { output: false } } });
  await bench.workflows.close();

  DBOS.setConfig({ name: 'host', systemDatabaseUrl: postgres().url, logLevel: 'error' });
  await DBOS.launch();
  await expect(setUp(simple)).rejects.toThrow('DBOS is already launched');
  expect(DBOS.isInitialized()).toBe(true);
  await DBOS.shutdown();
});
