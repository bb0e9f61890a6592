import { applyCommand } from './commands.js';
import { recordCompensation } from './compensation.js';
import { checkRunDeadline, checkStepDeadlines } from './deadlines.js';
import { fail } from './error-routing.js';
import type { ChildChanged, Entry, Outcome, Retrying, RunHeader } from './journal.js';
import { advance, open } from './lifecycle.js';
import { Changes, RunState, type StepState, type Task } from './state.js';
import { complete, endWork, setWaiting } from './steps.js';

// The interpreter is pure: it reads no clock and calls no action. Applying the same entries gives the same state,
// which is how a run is recovered, and how any worker can read it.

export function beginRun(header: RunHeader): RunState {
  const run = new RunState(header);
  run.notify({ name: 'workflow_started' });
  open(run);
  advance(run);
  return run;
}

export function applyEntry(run: RunState, { at, facts }: Entry): void {
  run.changes = new Changes();
  run.position++;
  if (run.idle) run.episode++;
  // Workers' clocks differ; a run's time never goes back.
  run.now = Math.max(run.now, at);

  // Successes come first, so that none is lost to an abort. The run's timeout comes before any step's failure.
  for (const fact of facts) {
    if (fact.type === 'recovered') recover(run);
    else if (fact.type !== 'failed' && fact.type !== 'command') report(run, fact);
  }
  checkRunDeadline(run);
  for (const fact of facts) if (fact.type === 'failed') report(run, fact);
  checkStepDeadlines(run);
  advance(run);
  for (const fact of facts) {
    if (fact.type !== 'command') continue;
    applyCommand(run, fact.command);
    advance(run);
  }
}

function recover(run: RunState): void {
  run.notify({ name: 'workflow_recovered' });
  for (const { kind, step, resumeAt = 0 } of run.tasks.values()) {
    if (resumeAt > run.now) continue;
    if (kind === 'action') step.interrupted = true;
    else if (kind === 'compensation' && step.compensation) step.compensation.mayHaveRun = true;
  }
}

function report(run: RunState, fact: Outcome | Retrying | ChildChanged): void {
  const task = run.tasks.get(fact.task);
  // It was aborted while the fact was on its way.
  if (!task) return;
  if (fact.type === 'retrying') {
    task.failedAttempts.push(fact.attempt);
    task.resumeAt = fact.resumeAt;
    const subject = task.kind === 'action' ? task.step : task.step.compensation;
    if (subject) subject.mayHaveRun ||= fact.mayHaveRun;
  } else if (fact.type === 'child_changed') {
    task.step.childRunId = fact.runId;
    setWaiting(run, task.step, fact.waiting);
  } else {
    run.tasks.delete(task.id);
    finishTask(run, task, fact);
  }
}

function finishTask(run: RunState, { kind, step }: Task, outcome: Outcome): void {
  if (kind === 'action' || kind === 'child') finishStep(run, step, outcome);
  else if (kind !== 'stop_child') recordCompensation(run, step, outcome);
}

function finishStep(run: RunState, step: StepState, outcome: Outcome): void {
  const { definition } = step;
  endWork(run, step, outcome.attempts);
  if (outcome.type === 'succeeded') {
    complete(run, step, outcome.output);
    return;
  }
  const { effect, error } = outcome;
  if (definition.kind === 'workflow' && definition.onFailure === 'catch') {
    complete(run, step, { error: { workflow_run_id: error.details?.workflow_run_id, message: error.message } });
    return;
  }
  // A refusal under the same key also answers for an attempt that was cut off.
  if (effect === 'refused') step.interrupted = false;
  step.sentWrite ||= outcome.sentWrite;
  step.tookEffect ||= effect === 'done';
  step.mayHaveRun ||= step.tookEffect || step.interrupted || effect === 'possible';
  fail(run, step, error);
}
