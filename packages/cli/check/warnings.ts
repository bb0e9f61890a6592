import { type LoadedConfig, placeOf } from '../../core/index.js';
import { PRESET_POLICIES } from '../init/starter.js';
import { policyWarnings } from './policy-warnings.js';
import { shadowedBindings } from './shadowed.js';
import { type Warning, warning } from './warning.js';

function unusedPolicies({ written, referencedPolicies }: LoadedConfig): Warning[] {
  const policies = written.policies ?? new Map();
  const message = 'nothing in this file uses the policy; if your code names it, add --ignore unused-policy';
  return [...policies.keys()]
    .filter((name) => !referencedPolicies.has(name) && !PRESET_POLICIES.includes(name))
    .map((name) => warning('unused-policy', placeOf(policies, name), message));
}

/** In the order of the file. What several policies inherit from one line is reported once. */
export function findWarnings(loaded: LoadedConfig): Warning[] {
  const mentionsStore = loaded.written.store !== undefined;
  const all = [
    ...[...loaded.config.policies].flatMap(([name, policy]) =>
      policyWarnings({ policy, origins: loaded.originsOf(name), mentionsStore }),
    ),
    ...shadowedBindings(loaded),
    ...unusedPolicies(loaded),
  ];
  const distinct = new Map(all.map((found) => [`${found.line}:${found.column} ${found.message}`, found]));
  return [...distinct.values()].sort((a, b) => (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0));
}
