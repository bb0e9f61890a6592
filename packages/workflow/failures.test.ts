import { expect, test } from 'vitest';
import { failFirst, failWith, gate, inBothStores, next, statuses, untilAborted } from '../../test/support/workflows.js';
import { OpcodeError } from '../core/index.js';

const invalid = { code: 'INVALID_TRANSITION' };

inBothStores((setUp) => {
  test('ignore skips the step, and its dependants run', async () => {
    const { workflows, resilience } = await setUp(
      {
        flow: {
          steps: [
            { id: 'a', action: 'a', onError: 'ignore' },
            { id: 'b', action: 'b', dependsOn: 'a' },
          ],
        },
      },
      { a: failWith('NOT_FOUND') },
    );
    const ignored = new Promise((resolve) => resilience.on('step_ignored', resolve));
    const run = await workflows.run('flow');
    expect([run.status, statuses(run)]).toEqual(['completed', { a: 'skipped', b: 'completed' }]);
    expect(await ignored).toMatchObject({ workflow: 'flow', runId: run.id, error: { code: 'NOT_FOUND', stepId: 'a' } });
  });

  test("a fallback's output stands in, and it runs only when called for", async () => {
    const steps = [
      { id: 'charge', action: 'charge', onError: { strategy: 'fallback_step', fallbackStep: 'invoice' } },
      { id: 'invoice', action: 'invoice' },
      { id: 'ship', action: 'ship', dependsOn: 'charge' },
    ];
    const { workflows, calls } = await setUp({ flow: { steps } }, { charge: failFirst(3, 'SERVICE_UNAVAILABLE') });
    const fellBack = next(workflows, 'step_fallback');
    const run = await workflows.run('flow');
    expect(run).toMatchObject({
      status: 'completed',
      steps: { charge: { status: 'completed', output: 'invoice', handledBy: 'invoice' } },
    });
    expect(calls.at(-1).outputs.charge).toBe('invoice');
    expect(await fellBack).toMatchObject({ stepId: 'charge', fallbackStep: 'invoice' });
    expect(statuses(await workflows.run('flow'))).toEqual({
      charge: 'completed',
      invoice: 'skipped',
      ship: 'completed',
    });
  });

  test('a step that is not idempotent is repeated, and falls back, only where that is safe', async () => {
    const onError = { fallbackStep: 'invoice', on: ['PARTIAL_RESPONSE'] };
    const { workflows } = await setUp(
      {
        flow: {
          steps: [
            { id: 'charge', action: 'charge', idempotent: false, onError },
            { id: 'invoice', action: 'invoice' },
          ],
        },
      },
      { charge: (context) => failWith(context.input)(context) },
    );
    const outcomes = {};
    const codes = [
      'VALIDATION_ERROR',
      'NETWORK_ERROR',
      'RATE_LIMITED',
      'PARTIAL_RESPONSE',
      'CONNECTION_LOST',
      'TIMEOUT_ERROR',
      'EXECUTION_ERROR',
    ];
    for (const code of codes) {
      const { steps } = await workflows.run('flow', code);
      outcomes[code] = [steps.charge.attempts, steps.invoice.status];
    }
    expect(outcomes).toEqual({
      VALIDATION_ERROR: [1, 'completed'],
      NETWORK_ERROR: [3, 'completed'],
      RATE_LIMITED: [3, 'completed'],
      PARTIAL_RESPONSE: [1, 'completed'],
      CONNECTION_LOST: [1, 'skipped'],
      TIMEOUT_ERROR: [1, 'skipped'],
      EXECUTION_ERROR: [1, 'skipped'],
    });
    expect((await workflows.run('flow', 'CONNECTION_LOST')).error.recovery_suggestions[0]).toContain('on_error.on');
  });

  test('a write inside an unmarked step is neither repeated nor fallen back from', async () => {
    const { workflows, resilience, called } = await setUp(
      {
        flow: {
          steps: [
            { id: 'charge', action: 'charge', onError: { fallbackStep: 'invoice' } },
            { id: 'invoice', action: 'invoice' },
          ],
        },
      },
      { charge: () => resilience.policy('write').execute(failWith('CONNECTION_LOST')) },
      { config: { policies: { write: { idempotent: false } } } },
    );
    expect((await workflows.run('flow')).status).toBe('failed');
    expect(called()).toEqual(['charge']);
  });

  test('routes go by code, then by any error; with no match the run fails', async () => {
    const steps = (routes) => [
      { id: 'a', action: 'a', onError: { routes } },
      { id: 'next', action: 'next', dependsOn: 'a' },
      ...routes.map(({ step }) => ({ id: step, action: step, dependsOn: 'a' })),
    ];
    const specific = [
      { code: 'CARD_DECLINED', step: 'declined' },
      { code: 'timeout', step: 'slow' },
    ];
    const { workflows, calls } = await setUp(
      { all: { steps: steps([{ step: 'other' }, ...specific]) }, some: { steps: steps(specific) } },
      { a: (context) => failWith(context.input)(context) },
    );
    for (const [code, step] of Object.entries({
      CARD_DECLINED: 'declined',
      TIMEOUT_ERROR: 'slow',
      CONFLICT: 'other',
    })) {
      const run = await workflows.run('all', code);
      expect(run).toMatchObject({
        status: 'completed',
        steps: { a: { status: 'failed', handledBy: step }, next: { status: 'skipped' } },
      });
      expect(calls.at(-1)).toMatchObject({
        action: step,
        lastError: { stepId: 'a', message: expect.stringContaining(code) },
      });
    }
    expect(await workflows.run('some', 'CONFLICT')).toMatchObject({
      status: 'failed',
      error: { code: 'CONFLICT', step_id: 'a' },
    });
  });

  test('a failure lets running steps finish, unless it is fail_workflow', async () => {
    const steps = (onError) => [
      { id: 'a', action: 'a', onError },
      { id: 'b', action: 'b' },
      { id: 'c', action: 'c', dependsOn: 'b' },
    ];
    const { workflows } = await setUp(
      { calm: { steps: steps('retry') }, abrupt: { steps: steps('fail_workflow') } },
      {
        a: failWith('CONFLICT'),
        b: (context) => (context.input ? untilAborted(context) : next(workflows, 'step_failed').then(() => 1)),
      },
    );
    expect(statuses(await workflows.run('calm'))).toEqual({ a: 'failed', b: 'completed', c: 'skipped' });
    expect(statuses(await workflows.run('abrupt', true))).toEqual({ a: 'failed', b: 'cancelled', c: 'skipped' });
  });

  const saga = (compensation) => ({
    flow: {
      compensation,
      steps: [
        { id: 'second', action: 'second', compensate: 'undoSecond', dependsOn: 'first' },
        { id: 'first', action: 'first', compensate: { action: 'undoFirst', params: { hard: true } } },
        { id: 'third', action: 'third', compensate: 'undoThird', dependsOn: 'second' },
      ],
    },
  });

  test.each([
    ['compensate', ['undoSecond', 'undoFirst']],
    ['rollback', ['undoThird', 'undoSecond', 'undoFirst']],
  ])('%s undoes in reverse order of completion, under keys of its own', async (strategy, undone) => {
    const { workflows, calls, called } = await setUp(saga(strategy), { third: failWith('CONFLICT') });
    const run = await workflows.run('flow');
    expect(called().slice(3)).toEqual(undone);
    expect(new Set(calls.map(({ idempotencyKey }) => idempotencyKey)).size).toBe(calls.length);
    expect(calls.at(-1)).toMatchObject({
      params: { hard: true },
      outputs: { first: 'first' },
      lastError: { stepId: 'third' },
    });
    expect(run).toMatchObject({
      status: 'failed',
      error: { code: 'CONFLICT' },
      steps: { first: { compensation: { status: 'completed' } } },
    });
    expect(run.cleanup_instructions).toBeUndefined();
    await expect(workflows.retryFailed(run.id)).rejects.toMatchObject(invalid);
  });

  test('a compensation is retried; one that fails is recorded, the rest run, and rollback tries it again', async () => {
    const { workflows } = await setUp(saga('compensate'), {
      third: failWith('CONFLICT'),
      undoSecond: failFirst(6, 'STORE_ERROR'),
    });
    const { id, steps, cleanup_instructions } = await workflows.run('flow');
    expect(steps.second.compensation).toMatchObject({
      status: 'failed',
      attempts: 3,
      error: { code: 'RETRY_EXHAUSTED' },
    });
    expect(steps.first.compensation.status).toBe('completed');
    expect(cleanup_instructions).toEqual({ steps: [{ step_id: 'second', compensate: 'undoSecond' }] });
    await workflows.rollback(id);
    expect(await workflows.wait(id)).toMatchObject({
      status: 'failed',
      error: { code: 'STEP_FAILED', step_id: 'second' },
    });
    await workflows.rollback(id);
    expect(await workflows.wait(id)).toMatchObject({
      status: 'rolled_back',
      steps: { first: { compensation: { attempts: 1 } } },
    });
  });

  test('keep_partial reports what is left, and runs none of it', async () => {
    const cleanupInstructions = { manual_steps: ['Call the bank'], automated_cleanup: { script: 'rm' } };
    const { workflows, called } = await setUp(saga({ cleanupInstructions }), { third: failWith('CONFLICT') });
    const run = await workflows.run('flow');
    expect(run.cleanup_instructions).toMatchObject({
      steps: [{ step_id: 'second' }, { step_id: 'first' }],
      ...cleanupInstructions,
    });
    expect(await workflows.abandon(run.id)).toMatchObject({ status: 'abandoned', operations: [] });
    await expect(workflows.rollback(run.id)).rejects.toMatchObject(invalid);
    expect(called()).toHaveLength(3);
  });

  test('cancel undoes too, and an aborted step only after it has stopped', async () => {
    const began = gate();
    let stopped = false;
    const { workflows, called } = await setUp(saga('rollback'), {
      async second(context) {
        began.open();
        await untilAborted(context).catch(() => new Promise((resolve) => setTimeout(resolve, 50)));
        stopped = true;
      },
      undoSecond: () => expect(stopped).toBe(true),
    });
    const id = await workflows.start('flow');
    await began;
    await workflows.cancel(id);
    expect(await workflows.wait(id)).toMatchObject({
      status: 'cancelled',
      steps: { second: { compensation: { status: 'completed', attempts: 1 } } },
    });
    expect(called()).toEqual(['first', 'second', 'undoSecond', 'undoFirst']);
  });

  const batch = (partialSuccess, b = {}) => ({
    flow: {
      policy: 'once',
      partialSuccess,
      steps: [
        { id: 'a', action: 'a', compensate: 'undoA' },
        { id: 'b', action: 'b', ...b },
        { id: 'c', action: 'c', dependsOn: 'b' },
        { id: 'd', action: 'd', dependsOn: 'a' },
      ],
    },
  });

  test('at the threshold a run is partial, counting steps that could not start', async () => {
    const { workflows } = await setUp(batch({ minSuccessRate: '50%', includeErrorDetails: false }), {
      b: failWith('CONFLICT'),
    });
    const run = await workflows.run('flow');
    expect(run).toMatchObject({ status: 'partial', partial_success: { success_rate: 0.5 } });
    expect(run.partial_success.steps.b).toEqual({ status: 'failed', duration_ms: expect.any(Number) });
    await workflows.rollback(run.id);
    expect((await workflows.wait(run.id)).status).toBe('rolled_back');
  });

  test.each([{ minSuccessRate: '75%' }, { onPartialSuccess: 'fail_entire_operation' }])(
    '%o is PARTIAL_FAILURE, which can be accepted',
    async (settings) => {
      const { workflows } = await setUp(batch(settings), { b: failWith('CONFLICT') });
      const { id, status, error } = await workflows.run('flow');
      expect([status, error.code, error.category, error.recovery_suggestions.length]).toEqual([
        'failed',
        'PARTIAL_FAILURE',
        'partial_success',
        4,
      ]);
      expect(error.details).toMatchObject({
        success_rate: 0.5,
        steps: { b: { error: { code: 'CONFLICT' } }, c: { status: 'skipped' } },
      });
      expect(await workflows.acceptPartial(id)).toMatchObject({ status: 'partial', operations: [] });
      await expect(workflows.retryFailed(id)).rejects.toMatchObject(invalid);
    },
  );

  test.each([
    ['CONFLICT', 2],
    ['CONNECTION_LOST', 1],
  ])('retryFailed after %s runs only what is missing, with %i keys', async (code, keys) => {
    const { workflows, calls, called } = await setUp(batch({ minSuccessRate: '75%' }), { b: failFirst(1, code) });
    const { id } = await workflows.run('flow');
    await workflows.retryFailed(id);
    const run = await workflows.wait(id);
    expect(run).toMatchObject({ status: 'completed', steps: { b: { attempts: 2 } } });
    expect(run.error).toBeUndefined();
    expect(called().slice(3)).toEqual(['b', 'c']);
    expect(new Set(calls.filter(({ action }) => action === 'b').map(({ idempotencyKey }) => idempotencyKey)).size).toBe(
      keys,
    );
  });

  test.each([
    [{}, 'STORE_ERROR', 3],
    [{}, 'VALIDATION_ERROR', 1],
    [{ idempotent: false }, 'CONNECTION_LOST', 1],
  ])('retry_failed_steps gives a step %o with %s %i attempts', async (step, code, attempts) => {
    const settings = { minSuccessRate: '100%', onThresholdNotMet: 'retry_failed_steps', maxStepRetries: 2 };
    const { workflows } = await setUp(batch(settings, step), { b: failWith(code) });
    expect(await workflows.run('flow')).toMatchObject({
      status: 'failed',
      steps: { a: { attempts: 1 }, b: { attempts } },
    });
  });

  test('retryFailed goes on with a fallback that may have run, not with the step before it', async () => {
    const steps = [
      { id: 'charge', action: 'charge', onError: { fallbackStep: 'invoice' } },
      { id: 'invoice', action: 'invoice' },
    ];
    const { workflows, called } = await setUp(
      { flow: { policy: 'once', steps } },
      { charge: failFirst(1, 'CONFLICT'), invoice: failFirst(1, 'CONNECTION_LOST') },
    );
    const { id, error } = await workflows.run('flow');
    expect(error.step_id).toBe('invoice');
    await workflows.retryFailed(id);
    expect((await workflows.wait(id)).status).toBe('completed');
    expect(called()).toEqual(['charge', 'invoice', 'invoice']);
  });

  test('details that cannot be stored do not lose the failure', async () => {
    const error = new OpcodeError('CONFLICT', 'taken', { details: { id: 1n } });
    const { workflows } = await setUp(
      { flow: { steps: [{ id: 'a', action: 'a' }] } },
      { a: () => Promise.reject(error) },
    );
    expect((await workflows.run('flow')).error).toMatchObject({
      code: 'CONFLICT',
      details: { omitted: expect.stringContaining('bigint') },
    });
  });

  test('a step whose output was refused has run, so it does not fall back', async () => {
    const steps = [
      { id: 'charge', action: 'charge', onError: { fallbackStep: 'invoice' } },
      { id: 'invoice', action: 'invoice' },
    ];
    const { workflows, called } = await setUp({ flow: { steps } }, { charge: () => new Response() });
    expect((await workflows.run('flow')).error).toMatchObject({ code: 'VALIDATION_ERROR', step_id: 'charge' });
    expect(called()).toEqual(['charge']);
  });

  test.each([
    ['AUTHENTICATION_FAILED', 1],
    ['PERMISSION_DENIED', 1],
    ['VALIDATION_ERROR', 2],
  ])('after an attempt that was cut off, %s and retryFailed make %i keys', async (code, keys) => {
    const actions = [untilAborted, failWith(code), () => 'ok'];
    const { workflows, calls } = await setUp(
      {
        flow: {
          steps: [
            { id: 'a', action: 'a' },
            { id: 'b', action: 'b', onError: 'fail_workflow' },
          ],
        },
      },
      { a: (context) => actions.shift()(context), b: failFirst(1, 'CONFLICT') },
    );
    const { id } = await workflows.run('flow');
    for (const status of ['failed', 'completed']) {
      await workflows.retryFailed(id);
      expect((await workflows.wait(id)).status).toBe(status);
    }
    expect(new Set(calls.filter(({ action }) => action === 'a').map((call) => call.idempotencyKey)).size).toBe(keys);
  });

  test('a rollback straight after the end still waits for an action that outlasts its abort', async () => {
    const [began, release] = [gate(), gate()];
    const order = [];
    const { workflows } = await setUp(saga('keep_partial'), {
      async second() {
        began.open();
        await release;
        order.push('applied');
      },
      undoSecond: () => order.push('undone'),
    });
    const id = await workflows.start('flow');
    await began;
    await workflows.cancel(id);
    await workflows.rollback(id);
    release.open();
    expect((await workflows.wait(id)).status).toBe('rolled_back');
    expect(order).toEqual(['applied', 'undone']);
  });
});
