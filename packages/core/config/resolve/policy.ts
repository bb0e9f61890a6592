import { MODULES, type PolicySettings } from '../../policies/combined.js';
import type { ResolvedPolicy } from '../resolved.js';
import type { WrittenPolicy } from '../schema/policy.js';
import { freeze } from './freeze.js';
import type { Resolver } from './resolver.js';

/** Fills in the defaults of a policy that has inherited all it will. */
export function resolvePolicy(name: string, written: WrittenPolicy, resolver: Resolver): ResolvedPolicy {
  const sections: PolicySettings = Object.assign({}, ...MODULES.map((module) => module.resolve(written, resolver)));
  return freeze<ResolvedPolicy>({
    name,
    ...sections,
    idempotent: written.idempotent,
    errors: resolver.rules(written.errors || []),
    programmingErrors: written.programmingErrors,
    classify: resolver.handler(written, 'classify'),
    mapErrors: written.mapErrors ?? true,
    propagateContext: written.propagateContext ?? true,
    propagateDeadline: written.propagateDeadline ?? false,
    metrics: written.metrics ?? true,
  });
}
