import type { CleanupInstructions } from '../run-types.js';
import type { Outcome } from './journal.js';
import { reaches } from './reach.js';
import type { Closing, CompensationState, RunState, StepState } from './state.js';

/** Starts the next compensation. False when none is left. */
export function undoNext(run: RunState, closing: Closing): boolean {
  if (closing.undo === 'nothing') return false;
  closing.queue ??= notUndone(run).filter((step) => canUndo(run, step, closing.undo === 'all'));
  const step = closing.queue.pop();
  if (!step) return false;
  const before = step.compensation;
  step.compensation = {
    status: 'running',
    attempts: before?.attempts ?? 0,
    keyGeneration: before ? before.keyGeneration + (before.mayHaveRun ? 0 : 1) : 0,
    mayHaveRun: before?.mayHaveRun ?? false,
  };
  run.undone = true;
  run.startTask(step.definition.compensate ? 'compensation' : 'undo_child', step);
  return true;
}

export function recordCompensation(run: RunState, step: StepState, outcome: Outcome): void {
  const compensation = step.compensation as CompensationState;
  const stepId = step.definition.id;
  compensation.attempts += outcome.attempts;
  if (outcome.type === 'succeeded') {
    compensation.status = 'completed';
    run.notify({ name: 'step_compensated', stepId });
  } else {
    compensation.status = 'failed';
    compensation.error = outcome.error;
    compensation.mayHaveRun ||= outcome.effect === 'possible';
    run.notify({ name: 'compensation_failed', stepId, error: outcome.error });
  }
}

/** The steps that began and have not been undone, in the order in which they ended. */
function notUndone(run: RunState): StepState[] {
  return [...run.steps.values()]
    .filter(({ definition, endOrder }) => definition.kind !== 'decision' && endOrder !== undefined)
    .filter(({ compensation }) => compensation?.status !== 'completed')
    .sort((first, second) => (first.endOrder as number) - (second.endOrder as number));
}

function canUndo(run: RunState, { definition, tookEffect }: StepState, includeFailed: boolean): boolean {
  if (definition.compensate) return tookEffect || includeFailed;
  // Even a sub-workflow that failed may have completed steps.
  return reaches(run.header.definitions, definition, ({ compensate }) => compensate !== undefined);
}

/** Whether what the step did may still be in place. */
export function leftEffect({ compensation, tookEffect, mayHaveRun, interrupted }: StepState): boolean {
  return compensation?.status !== 'completed' && (tookEffect || mayHaveRun || interrupted);
}

export function cleanupInstructions(run: RunState): CleanupInstructions | undefined {
  if (!run.ended || run.ended.status === 'completed' || run.accepted) return undefined;
  const steps = notUndone(run)
    .filter((step) => leftEffect(step) || step.compensation)
    .reverse()
    .map(({ definition: { id, compensate } }) => ({
      step_id: id,
      ...(compensate && { compensate: compensate.action }),
    }));
  if (steps.length === 0 && run.undone) return undefined;
  return { steps, ...run.definition.cleanupInstructions };
}
