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

  const undone = (first, child = {}, more = []) => ({
    order: { policy: 'once', steps: [{ id: 'ship', workflow: 'shipping' }] },
    shipping: {
      policy: 'once',
      compensation: 'compensate',
      steps: [
        { id: 'first', ...first },
        ...more,
        { id: 'pack', action: 'pack', compensate: 'unpack', dependsOn: 'first' },
        { id: 'send', action: 'send', dependsOn: 'pack' },
      ],
    },
    ...child,
  });

  test('a run that replaces an undone one keeps the keys of the steps that were not undone', async () => {
    const { workflows, calls } = await setUp(undone({ action: 'bill' }), { send: failFirst(2, 'CONNECTION_LOST') });
    const { id } = await workflows.run('order');
    for (const status of ['failed', 'completed']) {
      await workflows.retryFailed(id);
      expect((await workflows.wait(id)).status).toBe(status);
    }
    const keysOf = (name) => new Set(calls.filter(({ action }) => action === name).map((call) => call.idempotencyKey));
    expect(['bill', 'pack', 'send'].map((name) => keysOf(name).size)).toEqual([1, 3, 1]);
  });

  test.each([
    ['is not idempotent', { action: 'bill', idempotent: false }],
    ['could not be undone', { action: 'bill', compensate: 'refund' }],
    ['is a sub-workflow', { workflow: 'billing' }],
    ['is a fallback', { action: 'bill' }, [{ id: 'card', action: 'card', onError: { fallbackStep: 'first' } }]],
  ])('an undone run is not replaced while a step that %s is in place', async (_, first, more = []) => {
    const billing = { steps: [{ id: 'bill', action: 'bill' }] };
    const { workflows, called } = await setUp(undone(first, { billing }, more), {
      send: failFirst(1, 'STORE_ERROR'),
      refund: failWith('NOT_FOUND'),
      card: failFirst(1, 'NOT_FOUND'),
    });
    const { id } = await workflows.run('order');
    await workflows.retryFailed(id);
    expect((await workflows.wait(id)).error).toMatchObject({
      retryable: false,
      recovery_suggestions: [expect.stringContaining('Step "first"')],
    });
    expect(called().filter((action) => action === 'bill')).toHaveLength(1);
  });

  test.each([
    ['is declined', failWith('VALIDATION_ERROR'), {}, true],
    ['may have run', failWith('CONNECTION_LOST'), {}, false],
    ['is cut off by the timeout', untilAborted, { timeout: 100 }, false],
  ])(
    'falls back only where that is safe, when a step deep inside is not idempotent and %s',
    async (_, charge, step, fallsBack) => {
      const { workflows, called } = await setUp(
        {
          order: {
            steps: [
              { id: 'pay', workflow: 'payment', onError: { fallbackStep: 'invoice' }, ...step },
              { id: 'invoice', action: 'invoice' },
            ],
          },
          payment: { steps: [{ id: 'card', workflow: 'card' }] },
          card: { steps: [{ id: 'charge', action: 'charge', idempotent: false }] },
        },
        { charge },
      );
      await workflows.run('order');
      expect(called().includes('invoice')).toBe(fallsBack);
    },
  );

  test('a step two levels down that is not idempotent and may have run is not retried unasked', async () => {
    const { workflows, called } = await setUp(
      {
        order: { partialSuccess: { maxStepRetries: 1 }, steps: [{ id: 'pay', workflow: 'payment' }] },
        payment: { steps: [{ id: 'card', workflow: 'card' }] },
        card: { steps: [{ id: 'charge', action: 'charge', idempotent: false }] },
      },
      { charge: failWith('CONNECTION_LOST') },
    );
    expect((await workflows.run('order')).status).toBe('failed');
    expect(called()).toEqual(['charge']);
  });
});
