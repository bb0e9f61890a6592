import { OpcodeError, type ResolvedConfig } from '../core/index.js';
import type { Action } from './types.js';

export function readActions(actions: unknown): Map<string, Action> {
  if (typeof actions !== 'object' || actions === null) {
    throw new OpcodeError('CONFIG_ERROR', 'createWorkflows needs `actions`: an object of functions by name');
  }
  const entries = Object.entries(actions);
  const wrong = entries.find(([, action]) => typeof action !== 'function');
  if (wrong) throw new OpcodeError('CONFIG_ERROR', `createWorkflows: action "${wrong[0]}" is not a function`);
  return new Map(entries);
}

/** Throws ACTION_UNAVAILABLE, with the place of every action that the config names and nobody registered. */
export function checkActions(config: ResolvedConfig, actions: ReadonlyMap<string, Action>): void {
  const missing = [...config.workflows.values()].flatMap((workflow) =>
    workflow.actions.filter(({ name }) => !actions.has(name)),
  );
  if (missing.length === 0) return;
  const lines = missing.map(({ name, place }) => `  ${place}: action "${name}" is not registered`);
  const message = `Pass every action to createWorkflows({ actions }):\n${lines.join('\n')}`;
  throw new OpcodeError('ACTION_UNAVAILABLE', message, {
    details: { actions: [...new Set(missing.map(({ name }) => name))] },
  });
}
