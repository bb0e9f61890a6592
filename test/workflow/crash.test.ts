import { describe, expect, test } from 'vitest';
import { usePostgres } from '../support/workflows.js';
import { eventually, startFleet } from './fleet.js';

const postgres = usePostgres();

const fleetFor = (workflows, options?) => startFleet(postgres(), workflows, options);

/** What a run came to, without ids and times. */
function outcome({ status, error, steps }) {
  const each = Object.entries(steps).map(([id, step]) => [
    id,
    step.status,
    step.output,
    step.attempts,
    step.compensation?.status,
  ]);
  return { status, error: error && [error.code, error.step_id], steps: each };
}

/** Runs `flow` with one worker for each point, killed there, and a last one that lives. */
async function runThrough(points: string[], workflows, options?) {
  const fleet = await fleetFor(workflows, options);
  const run = (worker) => worker.call('run', 'flow', null, { idempotencyKey: 'order' });
  for (const dieAt of points) {
    const worker = await fleet.spawn({ dieAt });
    void run(worker);
    expect(await worker.exited).toEqual([null, 'SIGKILL']);
    await fleet.expireLeases();
  }
  const last = await fleet.spawn();
  const result = await run(last);
  await eventually(async () =>
    expect((await last.call('list', { workflow: 'flow' })).runs).toMatchObject([{ status: result.status }]),
  );
  const counts = {};
  for (const { action } of fleet.calls) counts[action] = (counts[action] ?? 0) + 1;
  return { outcome: outcome(result), effects: fleet.effects, counts };
}

describe('a worker that is killed', { timeout: 240_000 }, () => {
  test('at every boundary of every step and compensation changes nothing in the end', async () => {
    const workflows = {
      flow: {
        compensation: 'compensate',
        steps: [
          { id: 'reserve', action: 'reserve', compensate: 'release' },
          { id: 'charge', action: 'charge', compensate: 'refund', dependsOn: 'reserve', idempotent: false },
          { id: 'ship', action: 'ship', dependsOn: 'charge' },
        ],
      },
    };
    const options = { respond: ({ action }) => (action === 'ship' ? 422 : 200) };
    const calm = await runThrough([], workflows, options);
    const crashed = await runThrough(
      [
        ...['before reserve', 'after reserve', 'step_completed reserve'],
        ...['before charge', 'after charge', 'step_completed charge'],
        ...['before ship', 'step_failed ship'],
        ...['after refund', 'step_compensated charge', 'after release', 'workflow_ended'],
      ],
      workflows,
      options,
    );
    expect(calm.effects).toEqual(['reserve', 'charge', 'refund', 'release']);
    expect([crashed.outcome, crashed.effects]).toEqual([calm.outcome, calm.effects]);
    // Only what was killed between its effect and its checkpoint is sent again.
    expect(crashed.counts).toEqual({ reserve: 2, charge: 2, ship: 1, refund: 2, release: 2 });
  });

  test('among parallel steps and in a sub-workflow keeps the order in which they ended', async () => {
    const workflows = {
      flow: {
        compensation: 'compensate',
        steps: [
          { id: 'slow', action: 'slow', compensate: 'undoSlow' },
          { id: 'fast', action: 'fast', compensate: 'undoFast' },
          { id: 'signal', action: 'signal', dependsOn: 'fast' },
          { id: 'child', workflow: 'child', dependsOn: ['slow', 'signal'] },
          { id: 'last', action: 'last', dependsOn: 'child' },
        ],
      },
      child: { steps: [{ id: 'pack', action: 'pack', compensate: 'unpack' }] },
    };
    let signalled = false;
    const respond = async ({ action }) => {
      signalled ||= action === 'signal';
      if (action === 'slow') await eventually(() => expect(signalled).toBe(true));
      return action === 'last' ? 422 : 200;
    };
    const { effects, counts } = await runThrough(['step_completed slow', 'after pack', 'after unpack'], workflows, {
      respond,
    });
    expect(effects.slice(3)).toEqual(['pack', 'unpack', 'undoSlow', 'undoFast']);
    expect(counts).toMatchObject({ slow: 1, fast: 1, last: 1 });
  });

  test('in mid-backoff goes on with the attempt count, the wait and the definition', async () => {
    const flow = (maxAttempts) => ({
      flow: { steps: [{ id: 'a', action: 'a', retry: { maxAttempts, delay: '8s' } }] },
    });
    const fleet = await fleetFor(flow(2), { respond: () => 503 });
    const first = await fleet.spawn();
    const id = await first.call('start', 'flow');
    await eventually(async () => expect((await first.call('get', id)).steps.a.attempts).toBeGreaterThan(0));
    await first.kill();
    await fleet.expireLeases();
    const run = await (await fleet.spawn({ definitions: flow(5) })).call('wait', id);
    expect(run.error).toMatchObject({
      code: 'RETRY_EXHAUSTED',
      retry_count: 1,
      attempts: [{ number: 1 }, { number: 2 }],
    });
    expect(fleet.calls.map(({ attempt }) => attempt)).toEqual([1, 2]);
    expect(fleet.calls[1].at - fleet.calls[0].at).toBeGreaterThan(7900);
  });

  test('in a decision keeps its deadline, and the answer that was sent to it meanwhile', async () => {
    const steps = [
      { id: 'approve', decision: { options: ['ship'], timeout: '1h' } },
      { id: 'ship', action: 'ship', when: { approve: 'ship' } },
    ];
    const fleet = await fleetFor({ flow: { steps } });
    const first = await fleet.spawn();
    const waiting = await first.call('run', 'flow');
    await first.kill();
    const second = await fleet.spawn();
    void second.call('decide', waiting.id, 'approve', 'ship');
    await eventually(async () =>
      expect(
        await postgres().query('SELECT 1 FROM dbos.notifications WHERE destination_uuid LIKE $1', [`%${waiting.id}%`]),
      ).toHaveLength(1),
    );
    await second.kill();
    await fleet.expireLeases();
    const third = await fleet.spawn();
    const run = await eventually(async () => {
      const run = await third.call('get', waiting.id);
      expect(run.status).toBe('completed');
      return run;
    });
    expect(run.steps.approve).toMatchObject({ output: 'ship', decision: waiting.steps.approve.decision });
    expect(fleet.effects).toEqual(['ship']);
  });
});
