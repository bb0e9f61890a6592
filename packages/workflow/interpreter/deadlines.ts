import { fail } from './error-routing.js';
import { close } from './lifecycle.js';
import { runError } from './run-error.js';
import type { RunState, StepState } from './state.js';
import { choose, interrupt, isActive } from './steps.js';

export function checkRunDeadline(run: RunState): void {
  if (run.deadline === undefined || run.now < run.deadline || run.unsettled === 0) return;
  const { name, onTimeout, timeoutMs } = run.definition;
  run.notify({ name: 'workflow_timeout', action: onTimeout });
  if (onTimeout === 'suspend') {
    suspend(run);
    return;
  }
  run.error = runError('TIMEOUT_ERROR', `Workflow "${name}" did not end within ${timeoutMs} ms`, {
    details: { timeout_ms: timeoutMs },
  });
  close(run, onTimeout === 'fail' ? 'failed' : 'cancelled');
  for (const step of run.steps.values()) {
    step.error = undefined;
    if (onTimeout === 'cancel' && step.status === 'cancelled') step.status = 'skipped';
  }
}

/** Puts back what can safely begin again. Sub-workflows and steps that are not idempotent are left to finish. */
function suspend(run: RunState): void {
  run.suspendedAt = run.now;
  run.deadline = undefined;
  for (const step of run.steps.values()) {
    const { definition } = step;
    const restartable = definition.kind === 'decision' || (definition.kind === 'action' && definition.idempotent);
    if (!restartable || !isActive(step)) continue;
    interrupt(run, step);
    step.status = 'pending';
    step.startedAt = step.endedAt = step.expiresAt = undefined;
  }
}

export function checkStepDeadlines(run: RunState): void {
  if (run.now < run.nextStepAlarm) return;
  run.nextStepAlarm = Number.POSITIVE_INFINITY;
  for (const step of run.timed) {
    const expiresAt = step.expiresAt as number;
    if (step.warnAt !== undefined && run.now >= step.warnAt) {
      step.warnAt = undefined;
      const remainingMs = Math.max(0, expiresAt - run.now);
      run.notify({ name: 'decision_timeout_warning', stepId: step.definition.id, remainingMs });
    }
    if (run.now >= expiresAt) expire(run, step, expiresAt - (step.startedAt as number));
    else run.nextStepAlarm = Math.min(run.nextStepAlarm, step.warnAt ?? expiresAt);
  }
}

function expire(run: RunState, step: StepState, timeoutMs: number): void {
  const { definition } = step;
  if (definition.kind === 'decision' && definition.fallback !== undefined) {
    choose(run, step, definition.fallback, true);
    return;
  }
  interrupt(run, step);
  const what = definition.kind === 'decision' ? 'was not decided' : 'did not end';
  const message = `Step "${definition.id}" ${what} within ${timeoutMs} ms`;
  const details = { timeout_ms: timeoutMs };
  fail(run, step, runError('TIMEOUT_ERROR', message, { step_id: definition.id, retryable: false, details }));
}
