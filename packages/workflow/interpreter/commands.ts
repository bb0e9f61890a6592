import type { RunOperation } from '../run-types.js';
import type { Command } from './journal.js';
import { close, end, open, reopen } from './lifecycle.js';
import type { Refusal, RunState } from './state.js';
import { choose } from './steps.js';

export function allowedOperations(run: RunState): RunOperation[] {
  const { status } = run;
  if (run.closing || run.accepted) return [];
  if (status === 'suspended') return ['resume', 'cancel', 'rollback', 'abandon'];
  if (status === 'running') return ['cancel'];
  if (status === 'waiting') return hasOpenDecision(run) ? ['decide', 'cancel', 'abandon'] : ['cancel', 'abandon'];
  if (status === 'cancelled') return ['rollback', 'abandon'];
  if (status !== 'failed' && status !== 'partial') return [];
  // The parent has acted on how its sub-workflow ended, so only the parent may start it again.
  if (run.undone || run.header.parent) return ['rollback', 'abandon'];
  return [...(run.partial ? (['acceptPartial'] as const) : []), 'retryFailed', 'rollback', 'abandon'];
}

export function hasOpenDecision(run: RunState): boolean {
  for (const step of run.waiting) if (step.definition.kind === 'decision') return true;
  return false;
}

/** Why the run's present state does not allow the command, if it does not. */
export function refusalOf(run: RunState, command: Command): Refusal | undefined {
  const { operation } = command;
  if (command.operation === 'decide') return refusalOfDecision(run, command.stepId, command.option);
  const allowed = allowedOperations(run);
  const parentMay = run.ended && (operation === 'undoForParent' || (operation === 'retryForParent' && !run.undone));
  if (parentMay || allowed.some((name) => name === operation)) return undefined;
  const state = run.closing ? 'ending' : `${run.status}${run.undone && run.status === 'failed' ? ' and undone' : ''}`;
  const rest = allowed.length > 0 ? `it allows ${allowed.join(', ')}` : 'it allows nothing more';
  return { code: 'INVALID_TRANSITION', message: `${operation} is not possible on a run that is ${state}; ${rest}` };
}

function refusalOfDecision(run: RunState, stepId: string, option: string): Refusal | undefined {
  const step = run.steps.get(stepId);
  if (step?.definition.kind !== 'decision') {
    const message = `Workflow "${run.definition.name}" has no decision step ${JSON.stringify(stepId)}`;
    return { code: step ? 'INVALID_TRANSITION' : 'VALIDATION_ERROR', message };
  }
  if (step.status !== 'waiting') {
    return { code: 'INVALID_TRANSITION', message: `Step "${stepId}" is ${step.status}, not waiting for a decision` };
  }
  const { options } = step.definition;
  if (options.includes(option)) return undefined;
  const message = `${JSON.stringify(option)} is not an option of step "${stepId}"; choose from ${options.join(', ')}`;
  return { code: 'VALIDATION_ERROR', message };
}

export function applyCommand(run: RunState, command: Command): void {
  if (run.answers.has(command.id)) return;
  const refusal = refusalOf(run, command);
  run.answers.set(command.id, refusal ?? 'applied');
  if (refusal) return;
  switch (command.operation) {
    case 'decide':
      choose(run, run.step(command.stepId), command.option, false);
      break;
    case 'resume':
      open(run);
      break;
    case 'cancel':
      close(run, 'cancelled');
      break;
    case 'abandon':
      close(run, 'abandoned', 'nothing');
      break;
    case 'rollback':
      close(run, 'rolled_back', 'all');
      break;
    case 'undoForParent':
      close(run, 'rolled_back', command.includeFailed ? 'all' : 'completed');
      break;
    case 'acceptPartial':
      run.accepted = true;
      run.error = undefined;
      end(run, 'partial');
      break;
    case 'retryForParent':
      run.parentRound = command.round;
      reopen(run);
      break;
    case 'retryFailed':
      reopen(run);
      break;
  }
}
