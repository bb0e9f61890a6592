import fc from 'fast-check';
import { expect, test } from 'vitest';
import { resolveConfig } from '../../core/index.js';
import { allowedOperations } from './commands.js';
import { applyEntry, beginRun } from './interpreter.js';
import { runError } from './run-error.js';
import { viewRun } from './view.js';

/** Each step depends only on earlier ones, and has handlers of its own, so the result always loads. */
const workflows = fc
  .record({
    compensation: fc.constantFrom('keep_partial', 'compensate', 'rollback'),
    onTimeout: fc.constantFrom('fail', 'suspend', 'cancel'),
    partialSuccess: fc.constantFrom(false, { minSuccessRate: '60%' }, { minSuccessRate: '90%', maxStepRetries: 1 }),
    steps: fc.array(
      fc.record({
        after: fc.uniqueArray(fc.nat(5), { maxLength: 2 }),
        kind: fc.constantFrom('action', 'unsafe', 'decision'),
        onError: fc.constantFrom('fail', 'ignore', 'fail_workflow', 'fallback', 'route'),
      }),
      { minLength: 1, maxLength: 6 },
    ),
  })
  .map(({ steps, ...rest }) => ({
    ...rest,
    timeout: 100,
    steps: steps.flatMap(({ after, kind, onError }, n) => {
      const handling = { fail: {}, fallback: { fallbackStep: `h${n}` }, route: { routes: [{ step: `h${n}` }] } };
      const work =
        kind === 'decision'
          ? { decision: { options: 'go', timeout: 30 } }
          : { action: 'a', compensate: 'c', idempotent: kind === 'action' };
      const dependsOn = after.filter((other) => other < n).map((other) => `s${other}`);
      const step = { id: `s${n}`, dependsOn, onError: handling[onError] ?? onError, ...work };
      return onError === 'fallback' || onError === 'route'
        ? [step, { id: `h${n}`, action: 'a', compensate: 'c' }]
        : [step];
    }),
  }));

const moves = fc.array(
  fc.record({
    pick: fc.nat(20),
    wait: fc.constantFrom(0, 0, 1, 40),
    what: fc.constantFrom('ok', 'ok', 'ok', 'refused', 'possible', 'operate', 'crash'),
  }),
  { maxLength: 40, size: 'max' },
);

test('whatever happens, a run keeps its promises, comes to an end and replays the same', () => {
  const property = fc.property(workflows, moves, (flow, script) => {
    const { definition } = resolveConfig({ workflows: { flow } }).config.workflows.get('flow');
    const header = { format: 1, id: 'run', workflow: 'flow', definitions: [definition], startedAt: 0 };
    const run = beginRun(header);
    const entries = [];
    const done = new Set();

    const factFor = ({ pick, what }) => {
      if (what === 'crash') return { type: 'recovered' };
      const task = [...run.tasks.values()][pick % run.tasks.size];
      if (task && what === 'ok') {
        done.add(`${task.kind} ${task.step.definition.id}`);
        return { type: 'succeeded', task: task.id, attempts: 1, output: pick };
      }
      if (task && what !== 'operate') {
        return { type: 'failed', task: task.id, attempts: 1, effect: what, error: runError('STORE_ERROR', 'no') };
      }
      const allowed = allowedOperations(run);
      const operation = allowed[pick % allowed.length] ?? 'cancel';
      const stepId = [...run.waiting][0]?.definition.id;
      return { type: 'command', command: { id: String(entries.length), operation, stepId, option: 'go' } };
    };
    const play = (move) => {
      entries.push({ at: run.now + move.wait, facts: [factFor(move)] });
      applyEntry(run, entries.at(-1));
      for (const { kind, step } of run.tasks.values()) {
        expect(done, 'finished work never runs again').not.toContain(`${kind} ${step.definition.id}`);
        if (kind === 'compensation') expect(run.tasks.size, 'a compensation runs alone').toBe(1);
        else expect(step.dependencies.every(({ verdict }) => verdict === 'passed')).toBe(true);
      }
      if (run.status === 'running') expect(run.tasks.size, 'a running run has work').toBeGreaterThan(0);
      if (run.ended) expect(run.idle).toBe(true);
      expect(run.error?.code).not.toBe('CONTROL_FLOW_ERROR');
      expect(viewRun(run).suspension !== undefined).toBe(run.status === 'suspended');
      if (run.status === 'rolled_back') {
        expect(run.error?.message ?? '').not.toContain('rollback is incomplete');
        for (const work of done) expect(done).toContain(work.replace('action', 'compensation'));
      }
    };
    script.forEach(play);
    for (let left = 60; !run.ended && left > 0; left--) play({ pick: 0, wait: 0, what: 'ok' });
    expect(run.ended).toBeDefined();

    const stored = JSON.parse(JSON.stringify({ header, entries }));
    const replayed = beginRun(stored.header);
    for (const entry of stored.entries) applyEntry(replayed, entry);
    expect(viewRun(replayed)).toEqual(viewRun(run));
  });
  fc.assert(property, { seed: 4, numRuns: Number(process.env.PROPERTY_RUNS ?? 300) });
}, 120_000);
