import type { Problems } from '../problems.js';
import { placeOf, withPlace } from '../read/places.js';
import type { WrittenConfig } from '../schema/document.js';
import { switchEntries, type WrittenPolicy } from '../schema/policy.js';
import { CodeBook, resolveRule } from './errors.js';
import { inherit } from './inheritance.js';
import { pick } from './merge.js';
import type { Scope } from './resolver.js';

/** Sections that have no defaults to run on. Left empty, as when their keys are commented out, they say nothing. */
const NEED_KEYS = ['fallback', 'bulkhead', 'rateLimit', 'hedge', 'chaos'] as const;

function withoutEmptySections(policy: WrittenPolicy): WrittenPolicy {
  const empty = NEED_KEYS.filter((name) => policy[name] && Object.keys(policy[name]).length === 0);
  return empty.length === 0 ? policy : pick(policy, (key) => !empty.some((name) => name === key));
}

/** Only in code can a function stand in for these. */
function checkFallback({ fallback }: WrittenPolicy, problems: Problems): void {
  if (!fallback || fallback.enabled === false || 'value' in fallback || 'handler' in fallback) return;
  if (!('lastGood' in fallback)) problems.add(placeOf(fallback), 'needs value, handler or last_good');
}

export function createScope(
  written: WrittenConfig,
  handlerNames: ReadonlySet<string> | undefined,
  problems: Problems,
): Scope {
  const builtIn = { path: '' };
  const own = new Map<string, WrittenPolicy>([['default', withPlace({ retry: withPlace({}, builtIn) }, builtIn)]]);
  for (const [name, policy] of written.policies ?? []) own.set(name, withoutEmptySections(policy ?? {}));
  const shared = pick(written, (key) => key in switchEntries) as WrittenPolicy;
  const policies = inherit(own, shared, problems);
  for (const policy of policies.values()) checkFallback(policy, problems);
  const globalRules = written.errors ?? [];
  return {
    policies,
    shared,
    globalRules: Object.freeze(globalRules.map((rule) => resolveRule(rule, problems))),
    codes: new CodeBook([...globalRules, ...[...own.values()].flatMap((policy) => policy.errors || [])]),
    handlerNames,
  };
}
