import { expect, test } from 'vitest';
import { resolveConfig } from '../../core/index.js';
import { applyEntry, beginRun } from './interpreter.js';
import { runError } from './run-error.js';
import { viewRun } from './view.js';

/** A run that begins at time 0. Each method applies one entry and returns the view after it. */
function begin(flow) {
  const { definition } = resolveConfig({ workflows: { flow } }).config.workflows.get('flow');
  const run = beginRun({ format: 1, id: 'run', workflow: 'flow', definitions: [definition], startedAt: 0 });
  const apply = (facts, at = run.now) => {
    applyEntry(run, { at, facts });
    return viewRun(run);
  };
  const finish = (outcome) => apply([{ task: [...run.tasks.keys()][0], attempts: 1, ...outcome }]);
  return {
    run,
    waitUntil: (at) => apply([], at),
    succeed: (output?) => finish({ type: 'succeeded', output }),
    fail: (message) => finish({ type: 'failed', effect: 'none', error: runError('NETWORK_ERROR', message) }),
    command: (operation, rest?) => apply([{ type: 'command', command: { id: `${run.position}`, operation, ...rest } }]),
  };
}

const approve = { id: 'approve', decision: { options: ['ship', 'hold'], timeout: 100, fallback: 'hold' } };
const reserve = { id: 'reserve', action: 'reserve', compensate: 'release' };

test('a decision tells which option was taken, and whether by expiry', () => {
  const asked = { options: ['ship', 'hold'], expiresAt: '1970-01-01T00:00:00.100Z' };
  const [decided, expired] = [begin({ steps: [approve] }), begin({ steps: [approve] })];
  expect(decided.waitUntil(99).steps.approve.decision).toEqual(asked);
  const { steps } = decided.command('decide', { stepId: 'approve', option: 'hold' });
  expect(steps.approve.decision).toEqual({ ...asked, option: 'hold', timedOut: false });
  expect(expired.waitUntil(100).steps.approve.decision).toEqual({ ...asked, option: 'hold', timedOut: true });
});

test("a fallback step's output is not taken for an option", () => {
  const undecided = { id: 'approve', decision: { options: ['ship'], timeout: 100 }, onError: { fallbackStep: 'ask' } };
  const flow = begin({ steps: [undecided, { id: 'ask', action: 'ask' }] });
  flow.waitUntil(100);
  const { output, decision } = flow.succeed('private').steps.approve;
  expect([output, decision.option]).toEqual(['private', undefined]);
});

test('a suspended run tells when and why, until it is resumed', () => {
  const flow = begin({ timeout: 50, onTimeout: 'suspend', steps: [reserve] });
  expect(flow.waitUntil(60).suspension).toEqual({ at: '1970-01-01T00:00:00.060Z', timeoutMs: 50 });
  expect(flow.command('resume')).not.toHaveProperty('suspension');
});

test('steps with numeric ids keep their order', () => {
  const stepOrder = ['first', '20', '3'];
  expect(begin({ steps: stepOrder.map((id) => ({ id, action: 'a' })) }).waitUntil(0)).toMatchObject({ stepOrder });
});

test.each([
  ['failed', (flow) => flow.fail('No stock service'), 'No stock service'],
  ['cancelled', (flow) => flow.command('cancel'), undefined],
])('a %s run has its own error again once a rollback succeeds', (_status, stop, message) => {
  const flow = begin({ steps: [reserve] });
  stop(flow);
  for (const reason of ['down', 'still down']) {
    expect(flow.command('rollback').error?.message).toBe(message);
    expect(flow.fail(reason).error.message).toBe(
      `The rollback is incomplete: step "reserve" could not be undone: ${reason}`,
    );
  }
  flow.command('rollback');
  const { status, error } = flow.succeed();
  expect([status, error?.message]).toEqual(['rolled_back', message]);
  expect(flow.run.changes.notices.at(-1).error?.message).toBe(message);
});

test('a run that is abandoned after an incomplete rollback still says so', () => {
  const flow = begin({ steps: [reserve] });
  flow.fail('No stock service');
  flow.command('rollback');
  flow.fail('down');
  expect(flow.command('abandon').error.message).toContain('The rollback is incomplete');
});
