import type { ResolvedStep, WorkflowDefinition } from '../../core/index.js';

/** Whether `step` runs a sub-workflow that has a matching step, at any depth. */
export function reaches(
  definitions: readonly WorkflowDefinition[],
  step: ResolvedStep,
  matches: (inner: ResolvedStep) => boolean,
): boolean {
  if (step.kind !== 'workflow') return false;
  const reached = new Set([step.workflow]);
  for (const name of reached) {
    for (const inner of definitions.find((definition) => definition.name === name)?.steps ?? []) {
      if (matches(inner)) return true;
      if (inner.kind === 'workflow') reached.add(inner.workflow);
    }
  }
  return false;
}

export function isNotIdempotent(step: ResolvedStep): boolean {
  return step.kind === 'action' && !step.idempotent;
}
