import { gather } from '../../policies/combined.js';
import type { PolicySyntax } from '../../policies/module.js';
import type { Place } from '../problems.js';
import { isSection, placeOf } from '../read/places.js';
import type { ValuePath } from '../resolved.js';
import type { WrittenConfig } from '../schema/document.js';
import { type Entries, entriesOf, type Setting } from '../schema/shapes.js';
import { freeze } from './freeze.js';
import type { Scope } from './resolver.js';

function durationPaths({ section, keys }: PolicySyntax<Entries>): Record<string, string> {
  const durations = Object.entries(entriesOf(keys[section] as Setting)).filter(([, { role }]) => role === 'duration');
  return Object.fromEntries(durations.map(([key]) => [`${section}.${key}`, `${section}.${key}Ms`]));
}

/** Where a written key ends up, if not under its own name. */
const RESOLVED_PATHS = new Map([
  ...Object.entries(gather((module) => ({ ...durationPaths(module), ...module.resolvedPaths }))),
  ['decision.timeout', 'decision.timeoutMs'],
  ['compensate.action', 'compensate'],
  ['store.retention', 'store.retentionMs'],
  ['store.lease', 'store.leaseMs'],
  ['alerts.window', 'alerts.windowMs'],
  ['alerts.p99Latency', 'alerts.p99LatencyMs'],
]);

function* writtenKeys(section: object, prefix = ''): Generator<{ path: string; place: Place; value: unknown }> {
  for (const [key, value] of Object.entries(section)) {
    const path = prefix + key;
    // A word in place of a duration, such as `p95`, keeps its key.
    const resolved = RESOLVED_PATHS.get(path);
    const isWord = typeof value === 'string' && resolved === `${path}Ms`;
    yield { path: isWord ? path : (resolved ?? path), place: placeOf(section, key), value };
    if (isSection(value)) yield* writtenKeys(value, `${path}.`);
  }
}

/** Where each value and section of a policy was written, by its resolved path, such as `retry.delayMs`; '' is the policy. */
export function originsOf(policy: object): Map<string, Place> {
  return new Map([...writtenKeys(policy)].map(({ path, place }) => [path, place])).set('', placeOf(policy));
}

/** Whether a variable supplied any part of something that was read. */
function usesEnvironment(container: unknown): boolean {
  if (!isSection(container) && !Array.isArray(container) && !(container instanceof Map)) return false;
  const entries = isSection(container) ? Object.entries(container) : [...container.entries()];
  return entries.some(([key, value]) => placeOf(container, key).variables || usesEnvironment(value));
}

function pathsIn(section: object, prefix: ValuePath): ValuePath[] {
  return [...writtenKeys(section)]
    .filter(({ place, value }) => !isSection(value) && (place.variables || usesEnvironment(value)))
    .map(({ path }) => [...prefix, ...path.split('.')]);
}

export function environmentPaths(written: WrittenConfig, scope: Scope): readonly ValuePath[] {
  const paths: ValuePath[][] = [pathsIn({ store: written.store }, [])];
  if (written.alerts) paths.push(pathsIn({ alerts: written.alerts }, []));
  const inGlobalRules = usesEnvironment(written.errors);
  if (inGlobalRules) paths.push([['errors']]);
  for (const [name, policy] of scope.policies) {
    paths.push(pathsIn(policy, ['policies', name]), inGlobalRules ? [['policies', name, 'errors']] : []);
  }
  const inAnyRules = paths.some((found) => found.some((path) => path.at(-1) === 'errors'));
  for (const [name, workflow] of written.workflows ?? []) {
    paths.push(pathsIn(workflow ?? {}, ['workflows', name]));
    for (const step of workflow?.steps ?? []) {
      const prefix = ['workflows', name, 'steps', step.id];
      // A step's rules are shown together with those that it inherits.
      paths.push(pathsIn(step, prefix), inAnyRules ? [[...prefix, 'errors']] : []);
    }
  }
  return freeze(paths.flat());
}
