import { isDeepStrictEqual } from 'node:util';
import type { ResolvedConfig } from '../resolved.js';
import type { ResolvedStep, WorkflowDefinition } from '../workflows/resolved.js';
import { type DescribedValue, describePolicy, describeSection } from './policy.js';

// Params are left out: they are the application's data, and may hold anything.

const plain = (key: string, path: string, value: unknown): DescribedValue => ({ key, path, value });

/** Without its steps. */
export function describeWorkflow(workflow: WorkflowDefinition): DescribedValue[] {
  const { timeoutMs, onTimeout, compensation, partialSuccess, retentionMs } = workflow;
  return describeSection({
    ...(timeoutMs !== undefined && { timeoutMs, onTimeout }),
    compensation,
    partialSuccess,
    retentionMs,
  });
}

/** The step's policy by name, and what the step changes in it. */
function describeAction(
  action: string,
  position: number,
  workflow: WorkflowDefinition,
  config: ResolvedConfig,
): DescribedValue[] {
  const policy = workflow.policies[position];
  const named = policy && config.policies.get(policy.name);
  if (!policy || !named) return [];
  const inherited = new Map(describePolicy(named).map(({ path, value }) => [path, value]));
  const changed = describePolicy(policy).filter(({ path, value }) => !isDeepStrictEqual(inherited.get(path), value));
  const switchedOff = Object.keys(named).filter((section) => section !== 'budget' && !(section in policy));
  return [
    ...describeSection({ action, policy: policy.name }),
    ...changed,
    ...describeSection(Object.fromEntries(switchedOff.map((section) => [section, false]))),
  ];
}

function describeWork(step: ResolvedStep, workflow: WorkflowDefinition, config: ResolvedConfig): DescribedValue[] {
  if (step.kind === 'action') return describeAction(step.action, step.policy, workflow, config);
  const { timeoutMs } = step;
  return describeSection(
    step.kind === 'decision'
      ? { decision: { options: step.options, timeoutMs, fallback: step.fallback } }
      : { workflow: step.workflow, timeoutMs, onFailure: step.onFailure },
  );
}

export function describeStep(
  step: ResolvedStep,
  workflow: WorkflowDefinition,
  config: ResolvedConfig,
): DescribedValue[] {
  const { id, dependsOn, when, compensate } = step;
  const { strategy, fallbackStep, on, routes } = step.onError;
  const conditions = Object.fromEntries(when.map((condition) => [condition.step, condition.options]));
  const described = routes.map(({ match, step: to }) => ({
    ...(match && { code: describeSection({ match })[0]?.value }),
    step: to,
  }));
  return [
    plain('id', 'id', id),
    ...describeWork(step, workflow, config),
    ...describeSection({
      dependsOn: dependsOn.length > 0 ? dependsOn : undefined,
      onError: { strategy: strategy === 'fail' ? undefined : strategy, fallbackStep, on },
      compensate: compensate?.action,
    }),
    ...(when.length > 0 ? [plain('when', 'when', conditions)] : []),
    ...(routes.length > 0 ? [plain('on_error.routes', 'onError.routes', described)] : []),
  ];
}
