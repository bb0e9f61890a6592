import { isDeepStrictEqual } from 'node:util';
import { choice } from '../config/schema/scalars.js';
import { about } from '../config/schema/shapes.js';
import type { Destination } from '../pipeline/part.js';

/** Whether state is kept for each target, or once for the whole policy. */
export type StateScope = 'target' | 'policy';

/** The key of the one state under `scope: policy`. */
export const ALL_TARGETS = '*';

export const scopeKey = about(
  'Keep one for each target (the default), or one for the whole policy.',
  choice(['target', 'policy']),
);

export function keyIn(scope: StateScope, destination: Destination): string {
  return scope === 'policy' ? ALL_TARGETS : destination.stateKey;
}

/**
 * The name under which processes share a section's state. Decorators and steps keep the name of the policy that they
 * start from, and under `scope: policy` no target tells them apart, so settings of their own join the name.
 */
export function sharedName(
  policy: string,
  own: { readonly scope: StateScope },
  configured: object | undefined,
): string {
  return own.scope === 'target' || isDeepStrictEqual(own, configured) ? policy : `${policy} ${JSON.stringify(own)}`;
}
