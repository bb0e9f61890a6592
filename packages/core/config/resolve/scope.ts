import { MODULES } from '../../policies/combined.js';
import { STANDARD_POLICY } from '../../policies/standard.js';
import type { Problems } from '../problems.js';
import { withPlace } from '../read/places.js';
import { readTree } from '../read/reader.js';
import type { WrittenConfig } from '../schema/document.js';
import { policy as policySchema, switchEntries, type WrittenPolicy } from '../schema/policy.js';
import { treeFromObject } from '../source/from-object.js';
import { CodeBook, resolveRule } from './errors.js';
import { inherit } from './inheritance.js';
import { extendPolicy, pick } from './merge.js';
import type { Scope } from './resolver.js';

const NEED_KEYS = new Set(MODULES.filter(({ needsKeys }) => needsKeys).map(({ section }) => section));

function withoutEmptySections(policy: WrittenPolicy): WrittenPolicy {
  const empty = Object.entries(policy)
    .filter(([name, section]) => NEED_KEYS.has(name) && section && Object.keys(section).length === 0)
    .map(([name]) => name);
  return empty.length === 0 ? policy : pick(policy, (key) => !empty.includes(key));
}

/** The user's own policy of this name wins, and may extend the built-in one. */
function standardFrom(own: WrittenPolicy | undefined, problems: Problems): WrittenPolicy {
  if (own && own.extends !== 'standard') return own;
  const builtIn = readTree(policySchema, treeFromObject(STANDARD_POLICY, undefined, problems), undefined, problems);
  return own
    ? extendPolicy(
        builtIn,
        pick(own, (key) => key !== 'extends'),
        problems,
      )
    : builtIn;
}

export function createScope(
  written: WrittenConfig,
  handlerNames: ReadonlySet<string> | undefined,
  problems: Problems,
): Scope {
  const builtIn = { path: '' };
  const own = new Map<string, WrittenPolicy>([['default', withPlace({ retry: withPlace({}, builtIn) }, builtIn)]]);
  for (const [name, policy] of written.policies ?? []) own.set(name, withoutEmptySections(policy ?? {}));
  own.set('standard', standardFrom(own.get('standard'), problems));
  const shared = pick(written, (key) => key in switchEntries) as WrittenPolicy;
  const policies = inherit(own, shared, problems);
  for (const policy of policies.values()) for (const module of MODULES) module.checkConfigured?.(policy, problems);
  const globalRules = written.errors ?? [];
  return {
    policies,
    shared,
    globalRules: Object.freeze(globalRules.map((rule) => resolveRule(rule, problems))),
    codes: new CodeBook([...globalRules, ...[...own.values()].flatMap((policy) => policy.errors || [])]),
    handlerNames,
  };
}
