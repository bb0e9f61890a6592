import type { Problems } from '../problems.js';
import { assign } from '../read/assign.js';
import { isSection, placeOf, type Section, setPlace, withPlace } from '../read/places.js';
import type { WrittenPolicy } from '../schema/policy.js';

/** Settings that can be written in two sections, with the one place where they are kept. */
const MOVES = [
  ['retry.idempotent', 'idempotent'],
  ['circuitBreaker.probeTimeout', 'probeTimeout'],
  ['timeout.healthCheckTimeout', 'probeTimeout'],
  ['timeout.onTimeout.timeoutMultiplier', 'timeout.multiplier'],
].map((paths) => paths.map((path) => path.split('.')) as [string[], string[]]);

function gatherSpellings(policy: Section, problems: Problems): void {
  for (const [from, to] of MOVES) {
    const key = from.at(-1) as string;
    const section = from.slice(0, -1).reduce<unknown>((outer, name) => isSection(outer) && outer[name], policy);
    if (!isSection(section) || !(key in section)) continue;
    assign(policy, to, section[key], placeOf(section, key), problems);
    delete section[key];
  }
}

/** The keys of `section` that pass the test, with their places. */
export function pick<S extends object>(section: S, keep: (key: string) => boolean): S {
  const copy: Section = withPlace({}, placeOf(section));
  for (const [key, value] of Object.entries(section)) {
    if (!keep(key)) continue;
    copy[key] = value;
    setPlace(copy, key, placeOf(section, key));
  }
  return copy as S;
}

function mergeSections(base: Section, own: Section): Section {
  // To write a section is to want it, and a fallback's `value` and `handler` replace each other.
  const replacesResult = 'value' in own || 'handler' in own;
  const isInherited = (key: string): boolean =>
    key !== 'enabled' && !(replacesResult && (key === 'value' || key === 'handler'));
  const merged: Section = withPlace({}, placeOf(own));
  for (const source of [base, own]) {
    for (const [key, value] of Object.entries(source)) {
      if (source === base && !isInherited(key)) continue;
      const inherited = merged[key];
      merged[key] = isSection(inherited) && isSection(value) ? mergeSections(inherited, value) : value;
      setPlace(merged, key, placeOf(source, key));
    }
  }
  return merged;
}

/** What `extends` does. Sections merge deeply, error rules add up with the policy's own first, and the rest is replaced. */
export function extendPolicy(base: WrittenPolicy, own: WrittenPolicy, problems: Problems): WrittenPolicy {
  gatherSpellings(own, problems);
  const merged: WrittenPolicy = mergeSections(base, own);
  if (own.errors && base.errors) merged.errors = [...own.errors, ...base.errors];
  return merged;
}
