import type { Run, RunError, RunStep, RunSummary } from '../run-types.js';
import { allowedOperations } from './commands.js';
import { cleanupInstructions } from './compensation.js';
import { interimError } from './run-error.js';
import type { RunState, StepState, Task } from './state.js';

export function summarize(run: RunState): RunSummary {
  const { id, workflow, startedAt, parent } = run.header;
  return withoutGaps({
    id,
    workflow,
    status: run.status,
    startedAt: new Date(startedAt).toISOString(),
    endedAt: timestamp(run.ended?.at),
    parentId: parent?.id,
  });
}

export function viewRun(run: RunState): Run {
  const tasks = new Map([...run.tasks.values()].map((task) => [task.step, task]));
  return structuredClone(
    withoutGaps({
      ...summarize(run),
      steps: Object.fromEntries([...run.steps].map(([id, step]) => [id, viewStep(step, tasks.get(step))])),
      stepOrder: [...run.steps.keys()],
      error: currentError(run),
      suspension: viewSuspension(run),
      operations: allowedOperations(run),
      partial_success: run.partial,
      cleanup_instructions: cleanupInstructions(run),
    }),
  );
}

/** While a rollback is tried again, the failure of the last one is out of date. */
function currentError({ closing, beforeRollback, error }: RunState): RunError | undefined {
  return closing?.status === 'rolled_back' && beforeRollback ? beforeRollback.error : error;
}

function viewSuspension({ suspendedAt, definition }: RunState): Run['suspension'] {
  const at = timestamp(suspendedAt);
  return at === undefined ? undefined : { at, timeoutMs: definition.timeoutMs as number };
}

function viewStep(step: StepState, task: Task | undefined): RunStep {
  const { definition, compensation } = step;
  const failed = task?.failedAttempts ?? [];
  const interim = failed.length > 0 ? interimError(definition.id, failed) : undefined;
  const isAsked = definition.kind === 'decision' && step.startedAt !== undefined;
  return withoutGaps({
    status: step.status,
    output: step.output,
    error: compensation ? step.error : (interim ?? step.error),
    attempts: step.attempts + (compensation ? 0 : failed.length),
    startedAt: timestamp(step.startedAt),
    endedAt: timestamp(step.endedAt),
    handledBy: step.handler?.step.definition.id,
    decision: isAsked
      ? withoutGaps({ options: definition.options, expiresAt: timestamp(step.expiresAt), ...step.choice })
      : undefined,
    childRunId: step.childRunId,
    compensation:
      compensation &&
      withoutGaps({
        status: compensation.status,
        attempts: compensation.attempts + failed.length,
        error: interim ?? compensation.error,
      }),
  });
}

function timestamp(time: number | undefined): string | undefined {
  return time === undefined ? undefined : new Date(time).toISOString();
}

function withoutGaps<Fields extends object>(fields: Fields): Fields {
  const present: Partial<Fields> = {};
  for (const key in fields) if (fields[key] !== undefined) present[key] = fields[key];
  return present as Fields;
}
