import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { failFirst, useBench } from '../../test/support/workflows.js';
import { loadResilience } from '../core/index.js';
import { createWorkflows } from './index.js';

const setUp = useBench();
const ask = { steps: [{ id: 'ask', decision: { options: 'go' } }] };

function fromFile(action: string) {
  const directory = mkdtempSync(join(tmpdir(), 'opcode-workflow-'));
  const file = join(directory, 'resilience.yaml');
  const write = (name: string) =>
    writeFileSync(
      file,
      `workflows:\n  flow:\n    steps:\n      - { id: ask, decision: { options: go } }\n      - { id: act, action: ${name}, depends_on: ask }\n`,
    );
  write(action);
  const resilience = loadResilience(file, { logger: false });
  onTestFinished(async () => {
    await resilience.close();
    rmSync(directory, { recursive: true });
  });
  return { resilience, write };
}

test('an action that is not registered is reported at start-up, with its place', async () => {
  const { resilience } = fromFile('toString');
  await expect(createWorkflows({ actions: {}, resilience })).rejects.toMatchObject({
    code: 'ACTION_UNAVAILABLE',
    message: expect.stringMatching(/resilience.yaml:5:\d+: workflows.flow.steps\[1\].action: action "toString"/),
  });
  await expect(createWorkflows({ actions: { toString: 1 }, resilience })).rejects.toThrow('is not a function');
  await expect(createWorkflows()).rejects.toThrow('needs `actions`');
});

test('new runs follow a reload, older ones do not, and unregistered actions are refused', async () => {
  const { resilience, write } = fromFile('old');
  const workflows = await createWorkflows({ actions: { old: () => 'old', new: () => 'new' }, resilience });
  const rejected = vi.fn();
  resilience.on('config_rejected', rejected);
  const runs = [await workflows.run('flow')];
  for (const action of ['new', 'missing']) {
    write(action);
    await (async () => resilience.reload())().catch(() => {});
    runs.push(await workflows.run('flow'));
  }
  expect(rejected).toHaveBeenCalledOnce();
  for (const { id } of runs) await workflows.decide(id, 'ask', 'go');
  const ended = await Promise.all(runs.map(({ id }) => workflows.wait(id)));
  expect(ended.map(({ steps }) => steps.act.output)).toEqual(['old', 'new', 'new']);
});

test('memory forgets the run that ended first, and never one that is unfinished', async () => {
  const { workflows } = await setUp({ ask }, {}, { maxRuns: 2 });
  const [first, second] = [await workflows.start('ask'), await workflows.start('ask')];
  await expect(workflows.start('ask')).rejects.toMatchObject({ code: 'STORE_ERROR' });
  await workflows.cancel(second);
  const third = await workflows.start('ask');
  expect((await workflows.list()).runs.map(({ id }) => id)).toEqual([third, first]);
});

test('long waits run under fake timers, and the warning comes at 75%', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const steps = [
    { id: 'a', action: 'a', retry: { delay: '30s' } },
    { id: 'ask', dependsOn: 'a', decision: { options: 'go', timeout: '40 days', fallback: 'go' } },
  ];
  const { workflows } = await setUp({ flow: { steps } }, { a: failFirst(1, 'STORE_ERROR') });
  const warned = vi.fn();
  workflows.on('decision_timeout_warning', warned);
  const day = 86_400_000;
  const id = await workflows.start('flow');
  await vi.advanceTimersByTimeAsync(30_000 + 30 * day - 1);
  expect(warned).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect(warned).toHaveBeenCalledExactlyOnceWith(expect.objectContaining({ remainingMs: 10 * day }));
  await vi.advanceTimersByTimeAsync(10 * day);
  expect((await workflows.get(id)).status).toBe('completed');
});

test('handlers that can only wait for each other fail the run', async () => {
  const routes = [{ code: 'CONFLICT', step: 'one' }, { step: 'two' }];
  const steps = [
    { id: 'a', action: 'a', onError: { routes } },
    { id: 'one', action: 'one', dependsOn: 'two' },
    { id: 'two', action: 'two' },
  ];
  const { workflows } = await setUp({ flow: { steps } }, { a: failFirst(1, 'CONFLICT') });
  expect((await workflows.run('flow')).error).toMatchObject({
    code: 'CONTROL_FLOW_ERROR',
    message: expect.stringContaining('one, two'),
  });
});
