import { matchesError } from '../../core/index.js';
import type { RunError } from '../run-types.js';
import { reviveError } from './run-error.js';
import type { RunState, StepState } from './state.js';
import { isUnsafeToRepeat, settle, settleAsFailed, settleByHandler } from './steps.js';

const NO_FALLBACK_ADVICE =
  'The step is not idempotent and may have run, so its fallback was not called. Find out whether it took effect. ' +
  'To fall back on this error anyway, list its code in on_error.on.';

/** Applies `on_error` to a step whose retries are over. */
export function fail(run: RunState, step: StepState, error: RunError): void {
  const { id: stepId, onError } = step.definition;
  step.status = 'failed';
  step.error = error;
  run.notify({ name: 'step_failed', stepId, error });

  // A run that is already failing starts nothing, not even a handler.
  const routedTo = run.failing ? undefined : findRoute(step, error);
  const fallbackStep = run.failing || routedTo ? undefined : findFallback(step, error);
  if (routedTo !== undefined) {
    run.notify({ name: 'step_routed', stepId, error, routedTo });
    callFor(run, step, run.step(routedTo), false);
  } else if (fallbackStep !== undefined) {
    run.notify({ name: 'step_fallback', stepId, error, fallbackStep });
    callFor(run, step, run.step(fallbackStep), true);
  } else if (onError.strategy === 'ignore') {
    step.status = 'skipped';
    run.notify({ name: 'step_ignored', stepId, error });
    settle(run, step, 'passed');
  } else {
    settleAsFailed(run, step);
  }
}

function findRoute(step: StepState, stored: RunError): string | undefined {
  const { routes } = step.definition.onError;
  if (routes.length === 0) return undefined;
  const error = reviveError(stored);
  const route = routes.find(({ match }) => match && matchesError(match, error)) ?? routes.find(({ match }) => !match);
  return route?.step;
}

function findFallback(step: StepState, error: RunError): string | undefined {
  const { fallbackStep, on } = step.definition.onError;
  // It succeeded, and only its output was refused.
  if (step.tookEffect) return undefined;
  if (fallbackStep === undefined || (on && matchesError(on, reviveError(error)))) return fallbackStep;
  if (!isUnsafeToRepeat(step)) return on ? undefined : fallbackStep;
  if (!step.mayHaveRun && !step.interrupted) return fallbackStep;
  step.error = { ...error, recovery_suggestions: [NO_FALLBACK_ADVICE, ...(error.recovery_suggestions ?? [])] };
  return undefined;
}

function callFor(run: RunState, step: StepState, handler: StepState, standsIn: boolean): void {
  step.handler = { step: handler, standsIn };
  handler.calledBy.push(step);
  if (handler.verdict === undefined) run.candidates.push(handler);
  else settleByHandler(run, step);
}
