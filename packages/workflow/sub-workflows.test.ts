import { expect, test } from 'vitest';
import { failFirst, failWith, gate, inBothStores, next, statuses, untilAborted } from '../../test/support/workflows.js';

const family = ({ parent = {}, step = {}, child = {} } = {}) => ({
  order: {
    ...parent,
    steps: [
      { id: 'ship', workflow: 'shipping', ...step },
      { id: 'mail', action: 'mail', dependsOn: 'ship' },
    ],
  },
  shipping: {
    ...child,
    steps: [
      { id: 'pack', action: 'pack', compensate: 'unpack' },
      { id: 'send', action: 'send', dependsOn: 'pack' },
    ],
  },
});

inBothStores((setUp) => {
  test("is a run of its own, with its parent's input; its outputs are the step's", async () => {
    const { workflows } = await setUp(family(), { pack: ({ input }) => input });
    const run = await workflows.run('order', 7);
    expect(run.steps.ship.output).toEqual({ pack: 7, send: 'send' });
    expect(await workflows.get(run.steps.ship.childRunId)).toMatchObject({
      workflow: 'shipping',
      parentId: run.id,
      status: 'completed',
    });
  });

  test('catch turns its failure into an output', async () => {
    const { workflows } = await setUp(family({ step: { onFailure: 'catch' } }), { send: failWith('NOT_FOUND') });
    const { status, steps } = await workflows.run('order');
    expect(status).toBe('completed');
    expect(steps.ship.output).toEqual({
      error: { workflow_run_id: steps.ship.childRunId, message: expect.stringContaining('NOT_FOUND') },
    });
  });

  test.each([
    ['keep_partial', ['pack', 'send', 'send', 'mail']],
    ['compensate', ['pack', 'send', 'unpack', 'pack', 'send', 'mail']],
  ])('its failure propagates, and retryFailed goes on with a child that has %s', async (compensation, expected) => {
    const { workflows, called } = await setUp(family({ child: { compensation } }), { send: failFirst(1, 'NOT_FOUND') });
    const { id, error, steps } = await workflows.run('order');
    expect(error).toMatchObject({ code: 'NOT_FOUND', step_id: 'ship', details: { failed_step: 'send' } });
    await expect(workflows.retryFailed(steps.ship.childRunId)).rejects.toMatchObject({ code: 'INVALID_TRANSITION' });
    await workflows.retryFailed(id);
    expect((await workflows.wait(id)).status).toBe('completed');
    expect(called()).toEqual(expected);
  });

  test.each(['send', 'mail'])("the parent's compensation undoes its steps when %s fails", async (action) => {
    const { workflows, called } = await setUp(family({ parent: { compensation: 'compensate' } }), {
      [action]: failWith('CONFLICT'),
    });
    const { steps } = await workflows.run('order');
    expect(called().at(-1)).toBe('unpack');
    expect(steps.ship.compensation.status).toBe('completed');
    expect((await workflows.get(steps.ship.childRunId)).status).toBe('rolled_back');
  });

  test('is cancelled with its parent', async () => {
    const began = gate<string>();
    const { workflows } = await setUp(family(), {
      send(context) {
        began.open(context.runId);
        return untilAborted(context);
      },
    });
    const id = await workflows.start('order');
    const childId = await began;
    await workflows.cancel(id);
    expect((await workflows.wait(id)).status).toBe('cancelled');
    expect(statuses(await workflows.get(childId))).toEqual({ pack: 'completed', send: 'cancelled' });
  });

  test("is stopped by its step's timeout", async () => {
    const { workflows } = await setUp(family({ step: { timeout: 50 } }), { pack: untilAborted });
    expect((await workflows.run('order')).error).toMatchObject({ code: 'TIMEOUT_ERROR', step_id: 'ship' });
    expect((await workflows.list({ status: 'running' })).runs).toEqual([]);
  });

  test('its decisions make the parent wait', async () => {
    const { workflows } = await setUp({
      order: { steps: [{ id: 'review', workflow: 'review' }] },
      review: {
        steps: [
          { id: 'one', decision: { options: 'ok' } },
          { id: 'two', decision: { options: 'ok' }, dependsOn: 'one' },
        ],
      },
    });
    const asked = next(workflows, 'decision_requested');
    const { id, status, steps } = await workflows.run('order');
    const { runId } = await asked;
    expect([status, steps.review.childRunId]).toEqual(['waiting', runId]);
    await workflows.decide(runId, 'one', 'ok');
    expect((await workflows.wait(id)).status).toBe('waiting');
    await workflows.decide(runId, 'two', 'ok');
    expect((await workflows.wait(id)).status).toBe('completed');
  });
});
