import { expect, onTestFinished, test, vi } from 'vitest';
import { loadConfigText, resolveConfig } from '../load.js';

const load = (flow: string, rest = '') =>
  loadConfigText(`workflows:\n  flow:\n    ${flow}\n${rest}`, 'test.yaml').config;
const definitionOf = (flow: string, rest?: string) => load(flow, rest).workflows.get('flow').definition;
const ONE_STEP = 'steps: [{ id: a, action: a }]';

test("a step's keys lie over its policy, and a compensation takes neither its fallback nor its caution", () => {
  const { steps, policies } = definitionOf(
    `steps:
      - { id: a, action: a, policy: api, idempotent: false, timeout: 10s, retry: { max: 3 }, compensate: undo }
      - { id: b, action: b }
      - { id: c, action: c }`,
    'policies: { api: { retry: { delay: 5s }, fallback: { value: 1 } } }',
  );
  expect(steps[0].idempotent).toBe(false);
  expect(policies[steps[0].policy]).toMatchObject({
    name: 'api',
    retry: { maxAttempts: 4, delayMs: 5000 },
    timeout: { attemptMs: 10_000 },
  });
  expect(Object.keys(policies[steps[0].compensate.policy])).not.toContain('fallback');
  expect(policies[steps[0].compensate.policy].idempotent).toBeUndefined();
  expect(policies.map(({ name }) => name).sort()).toEqual(['api', 'api', 'default']);
});

test('the nested spellings of partial success mean the same as the flat ones', () => {
  const flat = definitionOf(`${ONE_STEP}
    compensation: { strategy: rollback, cleanup_instructions: { manual_steps: [Call], automated_cleanup: false } }
    partial_success: { enabled: true, min_success_rate: 80%, on_partial_success: fail_entire_operation, on_threshold_not_met: retry_failed_steps, max_step_retries: 2, include_failed_steps: false, include_error_details: false }`);
  const nested = definitionOf(`${ONE_STEP}
    partial-success:
      allowed: "true"
      minSuccessRate: 0.8
      on_partial_success: { action: FAIL_ENTIRE_OPERATION, include_failed_steps: false, include_error_details: false }
      on_threshold_not_met: { action: fail, retry_failed_steps: true, max_step_retries: 2 }
      compensation: { strategy: rollback, cleanup_instructions: { manual_steps: Call, automated_cleanup: false } }`);
  expect(nested).toEqual(flat);
  expect(flat).toMatchObject({
    partialSuccess: { minSuccessRate: 0.8, maxStepRetries: 2 },
    cleanupInstructions: { automated_cleanup: false },
  });
  expect(definitionOf(`${ONE_STEP}\n    partial_success: { allowed: false }`).partialSuccess).toBeUndefined();
});

test.each([
  ['[]', 'needs at least one step'],
  ['[{ id: a }]', 'needs action, decision or workflow'],
  ['[{ action: a }]', 'needs id'],
  ['[{ id: a, action: a }, { id: a, action: b }]', 'another step is already named "a"'],
  ['[{ id: a, action: a, workflow: flow }]', 'cannot have workflow too'],
  [
    '[{ id: first, action: a }, { id: b, action: b, depends_on: frist }]',
    /test.yaml:3:\d+: workflows.flow.steps\[1\].depends_on: "frist" is not a known step.*first/,
  ],
  ['[{ id: a, action: a, policy: nope }]', '"nope" is not a known policy'],
  ['[{ id: a, action: a, params: [1] }]', 'is not a mapping'],
  ['[{ id: a, workflow: nope }]', '"nope" is not a known workflow'],
  ['[{ id: a, action: a, on_failure: catch }]', 'on_failure does not apply'],
  ['[{ id: a, decision: { options: x }, retry: { max: 1 } }]', 'retry does not apply'],
  ['[{ id: a, decision: {} }]', 'needs options'],
  ['[{ id: a, decision: { options: x, fallback: x } }]', 'without a timeout'],
  ['[{ id: a, decision: { options: x, timeout: 1s, fallback: z } }]', '"z" is not a known option'],
  ['[{ id: a, decision: { options: x } }, { id: b, action: b, when: { a: z } }]', '"z" is not a known option of "a"'],
  ['[{ id: a, action: a }, { id: b, action: b, when: { a: x } }]', '"a" is not a decision step'],
  ['[{ id: a, action: a, on_error: fallback_step }]', 'needs fallback_step'],
  ['[{ id: a, action: a, retry: false, on_error: retry }]', 'needs a policy with a retry section'],
  ['[{ id: a, action: a, on_error: { routes: [{ step: z }] } }]', '"z" is not a known step'],
  [
    '[{ id: a, action: a, on_error: { routes: [{ code: TIMEOUT_EROR, step: b }] } }, { id: b, action: b }]',
    'TIMEOUT_ERROR',
  ],
  [
    '[{ id: a, action: a, on_error: &e { fallback_step: c } }, { id: b, action: b, on_error: *e }, { id: c, action: c }]',
    'already the fallback of "a"',
  ],
])('steps: %s is refused', (steps, message) => {
  expect(() => load(`steps: ${steps}`)).toThrow(message);
});

test.each([
  ['[{ id: a, action: a, depends_on: b }, { id: b, action: b, depends_on: a }]', 'a → b → a'],
  ['[{ id: a, action: a, on_error: { fallback_step: a } }]', 'a → a'],
  [
    '[{ id: a, action: a, on_error: { fallback_step: c } }, { id: b, action: b, depends_on: a }, { id: c, action: c, depends_on: b }]',
    'a → c → b → a',
  ],
  ['[{ id: a, action: a, depends_on: b, on_error: { fallback_step: b } }, { id: b, action: b }]', 'a → b → a'],
  ['[{ id: a, workflow: flow }]', 'flow → flow'],
])('steps: %s is a cycle', (steps, cycle) => {
  expect(() => load(`steps: ${steps}`)).toThrow(
    expect.objectContaining({ code: 'CYCLE_DETECTED', message: expect.stringContaining(cycle) }),
  );
});

test('a chain longer than the stack is deep loads', () => {
  const steps = Array.from({ length: 15_000 }, (_, n) => ({
    id: `s${n}`,
    action: 'a',
    dependsOn: n ? [`s${n - 1}`] : [],
  })).reverse();
  expect(resolveConfig({ workflows: { flow: { steps } } }).config.workflows.get('flow').definition.steps).toHaveLength(
    15_000,
  );
});

test("the file's error rules are read once for a workflow, not once for each step", () => {
  const errors = Array.from({ length: 50 }, (_, n) => ({ match: { name: `Error${n}` }, code: 'CONFLICT' }));
  const steps = Array.from({ length: 50 }, (_, n) => ({
    id: `s${n}`,
    action: 'a',
    compensate: 'c',
    timeout: 1000 + n,
  }));
  const stringify = vi.spyOn(JSON, 'stringify');
  onTestFinished(() => stringify.mockRestore());
  const { policies } = resolveConfig({ errors, workflows: { flow: { steps } } }).config.workflows.get(
    'flow',
  ).definition;
  expect(stringify.mock.results.filter(({ value }) => value?.includes('Error49')).length).toBe(1);
  expect(policies.length).toBeGreaterThanOrEqual(50);
  expect(new Set(policies.map((policy) => policy.errors)).size).toBe(1);
});

test('a name that Postgres cannot hold is refused', () => {
  expect(() => resolveConfig({ workflows: { 'a\0': { steps: [{ id: 'a', action: 'a' }] } } })).toThrow('NUL character');
});
