import type { Destination } from '../../pipeline/part.js';
import type { StateGroup } from '../../state/state-table.js';
import { ALL_TARGETS, keyIn } from '../scope.js';
import type { Breaker, BreakerSetup } from './breaker.js';

/** The breakers that have one name and one set of settings, by target. */
export interface BreakerGroup extends BreakerSetup {
  /** What processes know them by. */
  readonly name: string;
  readonly breakers: StateGroup<Breaker>;
  /** The keys that an operator has forced open under this name. Every group of the name has the same set. */
  readonly forcedKeys: ReadonlySet<string>;
}

/** The breaker that decides on a call. A force on the whole policy outlives a change to `scope: target`. */
export function breakerFor({ breakers, forcedKeys, settings }: BreakerGroup, destination: Destination): Breaker {
  const forcesAll = forcedKeys.size > 0 && forcedKeys.has(ALL_TARGETS);
  return breakers.get(forcesAll ? ALL_TARGETS : keyIn(settings.scope, destination));
}

/** The key of the breaker that holds a force. A force on one target outlives a change to `scope: policy`. */
export function keyOfForce({ settings }: BreakerGroup, forcedKey: string): string {
  return settings.scope === 'policy' ? ALL_TARGETS : forcedKey;
}
