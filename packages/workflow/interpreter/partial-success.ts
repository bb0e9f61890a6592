import { isNeverRetried, type PartialSuccessSettings } from '../../core/index.js';
import type { PartialResult, RunError } from '../run-types.js';
import { runError } from './run-error.js';
import type { RunState, StepState } from './state.js';
import { isUnsafeToRepeat } from './steps.js';

/** Fallbacks and routes count through the step that called them; ignored errors and branches not taken do not count. */
function counts(step: StepState): boolean {
  if (step.callers.length > 0) return false;
  return step.status === 'completed' || step.verdict === 'failed' || step.verdict === 'blocked';
}

/** Undefined when nothing failed. */
export function measureSuccess(run: RunState, settings: PartialSuccessSettings): PartialResult | undefined {
  const counted = [...run.steps.values()].filter(counts);
  const succeeded = counted.filter((step) => step.status === 'completed');
  if (succeeded.length === counted.length) return undefined;
  const reported = settings.includeFailedSteps ? counted : succeeded;
  return {
    steps: Object.fromEntries(reported.map((step) => [step.definition.id, describe(step, settings)])),
    success_rate: succeeded.length / counted.length,
    min_required: settings.minSuccessRate,
  };
}

function describe(step: StepState, settings: PartialSuccessSettings): PartialResult['steps'][string] {
  const { status, error, startedAt = 0, endedAt = startedAt } = step;
  const shown = error && settings.includeErrorDetails && { error: { code: error.code, message: error.message } };
  return { status, duration_ms: endedAt - startedAt, ...shown };
}

export function meetsThreshold({ success_rate, min_required }: PartialResult): boolean {
  return success_rate > 0 && success_rate >= min_required;
}

/** Whether it may be started again without anyone asking. */
export function isSafeToRetry(step: StepState): boolean {
  const { definition, error, mayHaveRun, handler } = step;
  if (definition.kind === 'decision' || (error && isNeverRetried(error.code))) return false;
  if (handler?.step.verdict === 'failed' && !isSafeToRetry(handler.step)) return false;
  return definition.kind === 'action' ? !(mayHaveRun && isUnsafeToRepeat(step)) : error?.retryable === true;
}

export function partialFailure(run: RunState, result: PartialResult): RunError {
  const percent = (rate: number): string => `${Math.round(rate * 1000) / 10}%`;
  const verdict = meetsThreshold(result)
    ? 'the workflow does not accept partial results'
    : `${result.min_required > 0 ? percent(result.min_required) : 'at least one'} must`;
  const suggestions =
    run.definition.compensation === 'keep_partial'
      ? [
          'Start the failed steps again with retryFailed.',
          'Keep what succeeded with acceptPartial.',
          'Undo what succeeded with rollback.',
          'Leave everything as it is with abandon.',
        ]
      : ['Check that every compensation succeeded, then start a new run.'];
  return runError('PARTIAL_FAILURE', `${percent(result.success_rate)} of the steps succeeded, but ${verdict}`, {
    details: { ...result },
    recovery_suggestions: suggestions,
  });
}
