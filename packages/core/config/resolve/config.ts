import { resolveStore } from '../../store/config.js';
import { placeOf, setPlace } from '../read/places.js';
import type { AlertSettings, Binding, ResolvedConfig } from '../resolved.js';
import type { WrittenConfig } from '../schema/document.js';
import { readActivityKey } from '../values/activity-key.js';
import { readMethodKey, readRouteKey, readUpstreamKey } from '../values/bindings.js';
import { Refusal } from '../values/refusal.js';
import { resolveWorkflows } from '../workflows/resolve-workflows.js';
import { freeze } from './freeze.js';
import { environmentPaths } from './origins.js';
import { resolvePolicy } from './policy.js';
import type { Resolver, Scope } from './resolver.js';
import { ifOn } from './section.js';

function resolveBindings<Target extends object>(
  written: ReadonlyMap<string, string | undefined> = new Map(),
  readKey: (key: string) => Target | Refusal,
  resolver: Resolver,
): readonly (Binding & Target)[] {
  const bindings: (Binding & Target)[] = [];
  for (const [key, policy] of written) {
    const place = placeOf(written, key);
    const target = readKey(key);
    const pattern = place.writtenKey ?? key;
    setPlace(written, pattern, place);
    if (target instanceof Refusal) {
      resolver.problems.add(
        place,
        `the key${place.keyVariables ? ', with its variables filled in,' : ''} ${target.reason}`,
      );
    }
    if (policy === undefined) continue;
    if (resolver.base(policy, place) && !(target instanceof Refusal)) bindings.push({ pattern, policy, ...target });
  }
  return freeze(bindings);
}

const byName = (bindings: readonly (Binding & { name: string })[]): ReadonlyMap<string, string> =>
  new Map(bindings.map(({ name, policy }) => [name, policy]));

function resolveAlerts(written: WrittenConfig['alerts']): AlertSettings | undefined {
  const alerts = ifOn(written ?? {});
  if (!alerts) return undefined;
  const rule = (value: number | false | undefined, preset: number): number | undefined =>
    value === false ? undefined : (value ?? preset);
  return freeze({
    windowMs: alerts.window ?? 300_000,
    minCalls: alerts.minCalls ?? 20,
    errorRateIncrease: rule(alerts.errorRateIncrease, 0.1),
    retryExhaustionRate: rule(alerts.retryExhaustionRate, 0.2),
    p99LatencyMs: rule(alerts.p99Latency, 60_000),
  });
}

export function resolveDocument(written: WrittenConfig, scope: Scope, resolver: Resolver): ResolvedConfig {
  const { file } = placeOf(written);
  const alerts = resolveAlerts(written.alerts);
  return Object.freeze({
    ...(file !== undefined && { file }),
    policies: new Map([...scope.policies].map(([name, policy]) => [name, resolvePolicy(name, policy, resolver)])),
    errors: scope.globalRules,
    routes: resolveBindings(written.routes, readRouteKey, resolver),
    upstreams: resolveBindings(written.upstreams, readUpstreamKey, resolver),
    methods: byName(resolveBindings(written.methods, readMethodKey, resolver)),
    activities: byName(resolveBindings(written.activities, readActivityKey, resolver)),
    workflows: resolveWorkflows(written.workflows, resolver),
    store: resolveStore(written.store),
    ...(alerts && { alerts }),
    fromEnvironment: environmentPaths(written, scope),
  });
}
