import type { DerivedPolicy, PolicySection } from '../derived.js';
import { Problems } from '../problems.js';
import { placeOf } from '../read/places.js';
import { readTree } from '../read/reader.js';
import type { ResolvedPolicy } from '../resolved.js';
import { policy, switchEntries, type WrittenPolicy } from '../schema/policy.js';
import { treeFromObject } from '../source/from-object.js';
import { extendPolicy, pick } from './merge.js';
import { resolvePolicy } from './policy.js';
import { Resolver, type Scope } from './resolver.js';

const ALWAYS_KEPT = [
  'errors',
  'classify',
  'idempotent',
  'mapErrors',
  'programmingErrors',
  'probeTimeout',
  ...Object.keys(switchEntries),
];

function narrow(base: WrittenPolicy, only: readonly PolicySection[]): WrittenPolicy {
  const kept = new Set<string>([...ALWAYS_KEPT, ...only]);
  const narrowed = pick(base, (key) => kept.has(key));
  if (!kept.has('timeout')) narrowed.timeout = false;
  return narrowed;
}

function readOverrides(overrides: object, problems: Problems): WrittenPolicy {
  const own = readTree(policy, treeFromObject(overrides, undefined, problems), undefined, problems);
  if ('extends' in own) problems.add(placeOf(own, 'extends'), 'cannot stand here; name the policy instead');
  return own;
}

/** Throws CONFIG_ERROR for what is wrong with some overrides whatever their base: unknown keys and bad values. */
export function checkOverrides(overrides: object, origin: string): void {
  const problems = new Problems(origin);
  extendPolicy({}, readOverrides(overrides, problems), problems);
  problems.throwIfAny();
}

export function derivePolicy({ base, only, overrides = {}, origin }: DerivedPolicy, scope: Scope): ResolvedPolicy {
  const problems = new Problems(origin);
  const resolver = new Resolver(scope, problems);
  const inherited = resolver.base(base, { path: '' }) ?? {};
  let merged = only ? narrow(inherited, only) : inherited;
  for (const layer of [overrides].flat()) merged = extendPolicy(merged, readOverrides(layer, problems), problems);
  const derived = resolvePolicy(base, merged, resolver);
  problems.throwIfAny();
  return derived;
}
