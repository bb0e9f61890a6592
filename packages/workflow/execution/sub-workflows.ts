import { isOpcodeError, type SubWorkflowStep, sleep, wallNow } from '../../core/index.js';
import { deriveId } from '../ids.js';
import { allowedOperations } from '../interpreter/commands.js';
import { leftEffect } from '../interpreter/compensation.js';
import type { Outcome, RunHeader } from '../interpreter/journal.js';
import { isNotIdempotent, reaches } from '../interpreter/reach.js';
import { runError } from '../interpreter/run-error.js';
import type { RunState, StepState } from '../interpreter/state.js';
import { isUnsafeToRepeat } from '../interpreter/steps.js';
import type { Runs } from '../runs.js';
import { findChild, findObstacle, keysToKeep } from './child-runs.js';
import type { TaskContext } from './task-context.js';

// A sub-workflow is a run of its own. Its id and the ids of its parent's commands are derived, so each of these
// tasks can start over after a crash.

const PAUSE_MS = 500;
const PASSING = new Set(['STORE_ERROR', 'SIGNAL_FAILED', 'INVALID_TRANSITION']);

export async function runChildTask(runs: Runs, context: TaskContext): Promise<Outcome> {
  const { kind } = context.task;
  const work = kind === 'child' ? runChild : kind === 'stop_child' ? stopChild : undoChild;
  for (;;) {
    try {
      return await work(runs, context);
    } catch (thrown) {
      // The store is away, or an operator got to the child first; neither is the step's outcome.
      if (!isOpcodeError(thrown) || !PASSING.has(thrown.code)) throw thrown;
      await sleep(PAUSE_MS, context.signal);
    }
  }
}

async function runChild(runs: Runs, context: TaskContext): Promise<Outcome> {
  const { task, signal } = context;
  const runId = await context.track(startChild(runs, context));
  let waiting: boolean | undefined;
  const child = await runs.follow(runId, signal, ({ status, ended }) => {
    const needsSomeone = status === 'waiting' || status === 'suspended';
    if (needsSomeone !== waiting)
      void context.session.report({ type: 'child_changed', task: task.id, runId, waiting: needsSomeone });
    waiting = needsSomeone;
    return ended !== undefined;
  });
  if (!succeeded(child)) return failure(context, child, child.undone ? await findObstacle(runs, child) : undefined);
  const outputs = [...child.steps]
    .filter(([, step]) => step.status === 'completed')
    .map(([id, step]) => [id, step.output]);
  return { type: 'succeeded', task: task.id, attempts: 1, output: Object.fromEntries(outputs) };
}

/** When the parent retries its step, the child goes on from its failed steps; one that was undone is replaced. */
async function startChild(runs: Runs, context: TaskContext): Promise<string> {
  const { run, task, signal } = context;
  const { round, definition } = task.step;
  const { child, nextId } = await findChild(runs, run, task.step);
  if (child && child.parentRound >= round) return child.header.id;
  let keptKeys: RunHeader['keptKeys'];
  if (child) {
    const { id } = child.header;
    const ended = await runs.follow(id, signal, hasEnded);
    if (succeeded(ended)) return id;
    if (!ended.undone) {
      await runs.command(id, { id: commandId(context, ended), operation: 'retryForParent', round });
      return id;
    }
    if (await findObstacle(runs, ended)) return id;
    keptKeys = keysToKeep(ended);
  }
  signal.throwIfAborted();
  const parent = { id: run.header.id, rootId: run.header.parent?.rootId ?? run.header.id, round };
  const { workflow } = definition as SubWorkflowStep;
  await runs.create({ ...run.header, id: nextId, workflow, startedAt: wallNow(), parent, keptKeys });
  return nextId;
}

async function stopChild(runs: Runs, context: TaskContext): Promise<Outcome> {
  const { run, task, signal } = context;
  const { child } = await findChild(runs, run, task.step);
  if (child && !child.ended && child.parentRound <= task.round) {
    const allowed = allowedOperations(child);
    const operation = run.closing?.status === 'abandoned' && allowed.includes('abandon') ? 'abandon' : 'cancel';
    const id = commandId(context, child);
    if (allowed.includes(operation)) await runs.command(child.header.id, { id, operation });
    await runs.follow(child.header.id, signal, (state) => state.ended !== undefined || state.parentRound > task.round);
  }
  return { type: 'succeeded', task: task.id, attempts: 1 };
}

async function undoChild(runs: Runs, context: TaskContext): Promise<Outcome> {
  const { run, task, signal } = context;
  const { child } = await findChild(runs, run, task.step);
  if (child) {
    const { id } = child.header;
    const includeFailed = run.closing?.undo === 'all';
    const before = await runs.follow(id, signal, hasEnded);
    await runs.command(id, { id: commandId(context, before), operation: 'undoForParent', includeFailed });
    const ended = await runs.follow(id, signal, hasEnded);
    if (ended.status !== 'rolled_back') return failure(context, ended);
  }
  return { type: 'succeeded', task: task.id, attempts: 1 };
}

/** With the child's position, so that a command that was refused can be tried again once the child has moved on. */
function commandId({ run, task }: TaskContext, child: RunState): string {
  return deriveId(run.header.id, task.id, child.position);
}

function hasEnded({ ended }: RunState): boolean {
  return ended !== undefined;
}

function succeeded({ status }: RunState): boolean {
  return status === 'completed' || status === 'partial';
}

function failure({ task }: TaskContext, child: RunState, obstacle?: StepState): Outcome {
  const { id, workflow } = child.header;
  const cause = child.error ?? runError('CANCELLED', `it was ${child.status.replace('_', ' ')}`);
  const steps = [...child.steps.values()];
  const isUnsafe = steps.some(
    (step) => step.status !== 'completed' && (step.mayHaveRun || step.interrupted) && isUnsafeToRepeat(step),
  );
  // It keeps the child's code, so that the parent's routes can tell failures apart.
  const error = {
    ...cause,
    message: `Workflow "${workflow}" did not complete: ${cause.message}`,
    step_id: task.step.definition.id,
    retryable: cause.category !== 'permanent' && child.error !== undefined && !isUnsafe && !obstacle,
    details: { ...cause.details, workflow_run_id: id, failed_step: cause.step_id },
    ...(obstacle && {
      recovery_suggestions: [
        `Step "${obstacle.definition.id}" of run ${id} is not undone, so a retry does not start the workflow anew.`,
      ],
    }),
  };
  const left = steps.filter(leftEffect);
  const sentWrite = left.some(
    (step) =>
      isUnsafeToRepeat(step) ||
      (step.tookEffect && reaches(child.header.definitions, step.definition, isNotIdempotent)),
  );
  const effect = left.length > 0 ? 'possible' : 'refused';
  return { type: 'failed', task: task.id, attempts: 1, error, effect, sentWrite };
}
