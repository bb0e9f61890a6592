import { deriveId } from '../ids.js';
import { leftEffect } from '../interpreter/compensation.js';
import type { RunHeader } from '../interpreter/journal.js';
import type { RunState, StepState } from '../interpreter/state.js';
import { isUnsafeToRepeat } from '../interpreter/steps.js';
import type { Runs } from '../runs.js';
import { actionKey } from './keys.js';

// The runs of one sub-workflow step. A run that was undone cannot go on, so a retry replaces it with another.

/** The step's latest run, and the id that another would have. */
export async function findChild(
  runs: Runs,
  parent: RunState,
  step: StepState,
): Promise<{ child?: RunState; nextId: string }> {
  let child: RunState | undefined;
  for (let generation = 0; ; generation++) {
    const nextId = deriveId(parent.header.id, step.definition.id, 'run', generation);
    const found = await runs.find(nextId);
    if (!found) return { child, nextId };
    child = found;
  }
}

/** What was not undone runs again under its old key. */
export function keysToKeep(child: RunState): RunHeader['keptKeys'] {
  return [...child.steps.values()]
    .filter((step) => step.definition.kind === 'action' && leftEffect(step))
    .map((step) => [step.definition.id, actionKey(child, step)]);
}

/** A step of an undone run whose effect a replacement could apply twice, whatever its key. */
export function findObstacle(runs: Runs, child: RunState): Promise<StepState | undefined> {
  return findStep(runs, child, noKeyHelps);
}

function noKeyHelps(step: StepState): boolean {
  if (step.compensation?.status === 'failed') return true;
  // The step that called for a fallback or route would run again, and might succeed beside it.
  return leftEffect(step) && (step.callers.length > 0 || (step.tookEffect && isUnsafeToRepeat(step)));
}

/** Keys are kept for one level only, so further down any effect matches. */
async function findStep(
  runs: Runs,
  run: RunState,
  matches: (step: StepState) => boolean,
): Promise<StepState | undefined> {
  for (const step of run.steps.values()) {
    const { kind, compensate } = step.definition;
    if (kind === 'decision') continue;
    if (kind === 'action' || (compensate && step.compensation)) {
      if (matches(step)) return step;
    } else {
      const { child } = await findChild(runs, run, step);
      if (child && (await findStep(runs, child, leftEffect))) return step;
    }
  }
  return undefined;
}
