import type { AttemptHandle, ResolvedPolicy } from '../../core/index.js';

// Under failover, the dependency that is in trouble is the first endpoint. The others are spares that stay well.

export function isSpare({ failover }: ResolvedPolicy, target: string): boolean {
  return (failover?.endpoints.indexOf(target) ?? -1) > 0;
}

/** Returns the function that gives an attempt's spare, if it goes to one. Each is made with a seed of its own. */
export function sparesOf<Server>(
  { failover }: ResolvedPolicy,
  seed: number,
  create: (seed: number) => Server,
): (attempt: AttemptHandle) => Server | undefined {
  if (!failover) return () => undefined;
  const spares = new Map(failover.endpoints.slice(1).map((endpoint, index) => [endpoint, create(seed + index + 1)]));
  return ({ context }) => spares.get(context.endpoint as string);
}
