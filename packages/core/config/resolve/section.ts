import { placeOf } from '../read/places.js';
import { snakeCase } from '../suggest.js';
import type { Resolver } from './resolver.js';

// What every section needs in order to fill in its defaults.

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;

/** The section, unless it is absent or switched off. */
export function ifOn<S extends { enabled?: boolean }>(section: S | false | undefined): S | undefined {
  return section && section.enabled !== false ? section : undefined;
}

export function unlessOff<Value>(value: Value | false | undefined): Value | undefined {
  return value === false ? undefined : value;
}

/** Reports a missing key. A value that was refused is still a key, so that one slip is not reported twice. */
export function need<S extends object>(section: S, key: keyof S & string, { problems }: Resolver): void {
  if (!(key in section)) problems.add(placeOf(section), `needs ${snakeCase(key)}`);
}
