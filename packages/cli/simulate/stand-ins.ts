import { MODULES, type ResolvedPolicy } from '../../core/index.js';

export interface SimulatedPolicy {
  readonly policy: ResolvedPolicy;
  readonly notes: readonly string[];
}

/** Takes out what needs the application's code or a shared store, and says what that changes. */
export function withStandIns(configured: ResolvedPolicy): SimulatedPolicy {
  const changes = MODULES.flatMap((module) => module.simulated?.(configured) ?? []);
  // Neither changes the outcome of a call that has no other around it or inside it.
  const switches = { metrics: false, propagateContext: false };
  return {
    policy: Object.assign({ ...configured }, ...changes.map(({ settings }) => settings), switches),
    notes: changes.flatMap(({ notes }) => notes).filter((note) => typeof note === 'string'),
  };
}
