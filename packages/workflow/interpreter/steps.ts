import { isNotIdempotent, reaches } from './reach.js';
import type { RunState, StepState, Verdict } from './state.js';

// The life of a step: when it starts, and what its end means for the others.

const WARNING_SHARE = 0.75;

/** Counts what each step still waits for, at the start of a run and after steps were reset. */
export function plan(run: RunState): void {
  const isOpen = (step: StepState): boolean => step.verdict === undefined;
  run.candidates = [...run.steps.values()].filter(isOpen);
  run.unsettled = run.candidates.length;
  for (const step of run.candidates) {
    step.dependenciesLeft = step.dependencies.filter(isOpen).length;
    step.callersLeft = step.callers.filter(isOpen).length;
  }
}

export function startReadySteps(run: RunState): void {
  // Skipping a step adds candidates, which this loop then reaches.
  for (const step of run.candidates) {
    if (run.failing) break;
    if (step.status === 'pending' && step.dependenciesLeft === 0) consider(run, step);
  }
  run.candidates = [];
}

function consider(run: RunState, step: StepState): void {
  const uncalled = step.callers.length > 0 && step.calledBy.length === 0;
  if (uncalled && step.callersLeft > 0) return;
  const verdict = uncalled ? 'bypassed' : reasonToSkip(run, step);
  if (verdict === undefined) {
    start(run, step);
  } else {
    step.status = 'skipped';
    settle(run, step, verdict);
  }
}

function reasonToSkip(run: RunState, step: StepState): Verdict | undefined {
  const verdicts = step.dependencies.map(({ verdict }) => verdict);
  if (verdicts.includes('failed') || verdicts.includes('blocked')) return 'blocked';
  const chosen = step.definition.when.every(({ step: id, options }) => options.includes(run.step(id).output as string));
  return chosen && !verdicts.includes('bypassed') ? undefined : 'bypassed';
}

function start(run: RunState, step: StepState): void {
  const { definition } = step;
  step.startedAt = run.now;
  step.status = 'running';
  if (definition.kind !== 'action' && definition.timeoutMs !== undefined) {
    step.expiresAt = run.now + definition.timeoutMs;
    if (definition.kind === 'decision') step.warnAt = run.now + definition.timeoutMs * WARNING_SHARE;
    run.timed.add(step);
    run.nextStepAlarm = Math.min(run.nextStepAlarm, step.warnAt ?? step.expiresAt);
  }
  if (definition.kind === 'decision') {
    setWaiting(run, step, true);
    const expiry = step.expiresAt === undefined ? {} : { expiresAt: new Date(step.expiresAt).toISOString() };
    run.notify({ name: 'decision_requested', stepId: definition.id, options: definition.options, ...expiry });
  } else {
    step.task = run.startTask(definition.kind === 'action' ? 'action' : 'child', step);
  }
}

export function setWaiting(run: RunState, step: StepState, waiting: boolean): void {
  step.status = waiting ? 'waiting' : 'running';
  if (waiting !== run.waiting.has(step)) run.changes.waiting = true;
  if (waiting) run.waiting.add(step);
  else run.waiting.delete(step);
}

export function isActive(step: StepState): boolean {
  return step.status === 'running' || step.status === 'waiting';
}

/** Ends the step's own work, however it went. */
export function endWork(run: RunState, step: StepState, attempts: number): void {
  if (step.task) run.stopTask(step.task);
  step.task = undefined;
  step.attempts += attempts;
  step.endedAt = run.now;
  step.endOrder = ++run.sequence;
  step.warnAt = undefined;
  if (run.waiting.delete(step)) run.changes.waiting = true;
  run.timed.delete(step);
}

/** Ends the work of an active step from outside. */
export function interrupt(run: RunState, step: StepState): void {
  const { task } = step;
  const inBackoff = task?.resumeAt !== undefined && task.resumeAt > run.now;
  if (task && !inBackoff) step.interrupted = true;
  endWork(run, step, (task?.failedAttempts.length ?? 0) + (inBackoff ? 0 : 1));
  if (task?.kind !== 'child') return;
  // How far the sub-workflow came is not known here.
  step.sentWrite ||= reaches(run.header.definitions, step.definition, isNotIdempotent);
  run.startTask('stop_child', step);
}

export function complete(run: RunState, step: StepState, output: unknown): void {
  step.error = undefined;
  step.tookEffect = true;
  giveOutput(run, step, output);
  run.notify({ name: 'step_completed', stepId: step.definition.id, attempts: step.attempts });
  settle(run, step, 'passed');
}

export function choose(run: RunState, step: StepState, option: string, timedOut: boolean): void {
  endWork(run, step, 1);
  step.choice = { option, timedOut };
  run.notify({ name: 'decision_made', stepId: step.definition.id, option, timedOut });
  complete(run, step, option);
}

function giveOutput(run: RunState, step: StepState, output: unknown): void {
  step.status = 'completed';
  step.output = output;
  step.outputOrder = run.outputCount++;
}

export function settle(run: RunState, step: StepState, verdict: Verdict): void {
  step.verdict = verdict;
  run.unsettled--;
  for (const dependant of step.dependants) {
    if (--dependant.dependenciesLeft === 0) run.candidates.push(dependant);
  }
  for (const handler of step.handlers) {
    if (--handler.callersLeft === 0) run.candidates.push(handler);
  }
  for (const caller of step.calledBy) {
    if (caller.verdict === undefined) settleByHandler(run, caller);
  }
}

/** Settles a failed step whose fallback or route has a verdict. */
export function settleByHandler(run: RunState, step: StepState): void {
  const { step: handler, standsIn } = step.handler as NonNullable<StepState['handler']>;
  if (handler.verdict === 'passed' && standsIn) {
    if (handler.status === 'completed') giveOutput(run, step, handler.output);
    else step.status = 'skipped';
    settle(run, step, 'passed');
  } else if (handler.verdict === 'passed' || (handler.verdict === 'bypassed' && handler.handler)) {
    settle(run, step, 'bypassed');
  } else {
    settleAsFailed(run, step);
  }
}

export function settleAsFailed(run: RunState, step: StepState): void {
  const atOnce = step.definition.onError.strategy === 'fail_workflow';
  if (atOnce || !run.definition.partialSuccess) {
    run.error ??= step.error;
    run.failing = atOnce ? 'abort' : (run.failing ?? 'drain');
  }
  settle(run, step, 'failed');
}

/** It is marked so, or it sent a write without a key, or its sub-workflow may have run such a step. */
export function isUnsafeToRepeat({ definition, sentWrite }: StepState): boolean {
  return isNotIdempotent(definition) || sentWrite === true;
}
