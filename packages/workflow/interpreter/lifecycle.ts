import { undoNext } from './compensation.js';
import { isSafeToRetry, measureSuccess, meetsThreshold, partialFailure } from './partial-success.js';
import { runError } from './run-error.js';
import type { Closing, EndStatus, RunState, StepState } from './state.js';
import { interrupt, isActive, plan, startReadySteps } from './steps.js';

// The life of a run: how it opens, moves on and ends.

const UNDO = { keep_partial: 'nothing', compensate: 'completed', rollback: 'all' } as const;

/** Starts the run's clock, from the beginning: for a new run, and after `resume` or `retryFailed`. */
export function open(run: RunState): void {
  const { timeoutMs } = run.definition;
  run.deadline = timeoutMs === undefined ? undefined : run.now + timeoutMs;
  run.suspendedAt = undefined;
  plan(run);
}

export function reopen(run: RunState): void {
  run.ended = run.closing = run.failing = run.error = run.partial = undefined;
  resetFailedSteps(run, () => true);
  open(run);
}

/** Does all that follows from the present state. */
export function advance(run: RunState): void {
  while (!run.ended && !run.closing && !run.suspended) {
    startReadySteps(run);
    if (run.failing) {
      if (run.failing === 'abort' || !hasRunningStep(run)) close(run, 'failed');
      break;
    }
    if (run.unsettled === 0) conclude(run);
    else if (run.tasks.size === 0 && run.waiting.size === 0) failAsStuck(run);
    else break;
  }
  if (run.closing && run.tasks.size === 0 && !undoNext(run, run.closing)) end(run, run.closing.status);
}

/** A step that waits for someone is not worth waiting for in a run that has failed. */
function hasRunningStep(run: RunState): boolean {
  for (const { step } of run.tasks.values()) if (step.status === 'running') return true;
  return false;
}

/** A fallback or route can depend on another one that nothing is able to call for any more. */
function failAsStuck(run: RunState): void {
  const stuck = [...run.steps.values()].filter((step) => step.status === 'pending').map((step) => step.definition.id);
  run.error = runError('CONTROL_FLOW_ERROR', `These steps wait for each other: ${stuck.slice(0, 20).join(', ')}`);
  close(run, 'failed');
}

function conclude(run: RunState): void {
  const settings = run.definition.partialSuccess;
  const result = settings && measureSuccess(run, settings);
  if (!settings || !result) {
    close(run, 'completed', 'nothing');
    return;
  }
  const enough = meetsThreshold(result);
  const canRetry = (step: StepState): boolean =>
    step.verdict === 'failed' && step.callers.length === 0 && isSafeToRetry(step);
  if (!enough && run.automaticRetries < settings.maxStepRetries && [...run.steps.values()].some(canRetry)) {
    run.automaticRetries++;
    resetFailedSteps(run, isSafeToRetry);
    plan(run);
    return;
  }
  run.partial = result;
  if (enough && settings.onPartialSuccess === 'return_partial_results') {
    close(run, 'partial', 'nothing');
  } else {
    run.error = partialFailure(run, result);
    close(run, 'failed');
  }
}

/** Aborts what is running and skips what has not begun. */
export function close(
  run: RunState,
  status: EndStatus,
  undo: Closing['undo'] = UNDO[run.definition.compensation],
): void {
  run.closing = { status, undo };
  run.ended = run.deadline = run.suspendedAt = undefined;
  for (const step of run.steps.values()) {
    if (isActive(step)) {
      interrupt(run, step);
      step.status = 'cancelled';
    } else if (step.status === 'pending') {
      step.status = 'skipped';
    }
  }
}

export function end(run: RunState, intended: EndStatus): void {
  let status = intended;
  const stuck = status === 'rolled_back' && [...run.steps.values()].find((step) => step.compensation?.error);
  if (stuck) {
    const { id } = stuck.definition;
    const message = `The rollback is incomplete: step "${id}" could not be undone: ${stuck.compensation?.error?.message}`;
    status = 'failed';
    run.beforeRollback ??= { error: run.error };
    run.error = runError('STEP_FAILED', message, { step_id: id });
  } else if (status === 'rolled_back' && run.beforeRollback) {
    run.error = run.beforeRollback.error;
    run.beforeRollback = undefined;
  }
  run.closing = undefined;
  run.ended = { status, at: run.now };
  run.notify({ name: 'workflow_ended', status, ...(run.error && { error: run.error }) });
}

/** Puts back the chosen failed steps, and every step that was aborted or never began. */
function resetFailedSteps(run: RunState, chosen: (step: StepState) => boolean): void {
  const needsReset = (step: StepState): boolean => {
    if (step.verdict !== 'failed') return step.verdict === undefined || step.startedAt === undefined;
    return chosen(step) && (step.calledBy.length === 0 || step.calledBy.some(needsReset));
  };
  const steps = new Set([...run.steps.values()].filter(needsReset));
  // Once a handler may have run, going back to the step that called it could leave both effects.
  const staysWithHandler = ({ handler }: StepState): boolean =>
    handler !== undefined &&
    steps.has(handler.step) &&
    (handler.step.mayHaveRun || handler.step.interrupted || staysWithHandler(handler.step));
  const staying = new Set([...steps].filter(staysWithHandler));
  for (const step of steps) {
    step.verdict = undefined;
    step.calledBy = step.callers.filter((caller) => staying.has(caller) && caller.handler?.step === step);
    if (staying.has(step)) continue;
    if (step.startedAt !== undefined) step.round++;
    // After a definite failure the other side may have stored that failure under the key.
    if (step.status === 'failed' && !step.mayHaveRun) {
      step.keyGeneration++;
      step.interrupted = false;
    }
    step.status = 'pending';
    step.error = step.handler = step.startedAt = step.endedAt = step.expiresAt = undefined;
  }
}
