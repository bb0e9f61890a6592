import { isDeepStrictEqual } from 'node:util';
import type { Place, Problems } from '../problems.js';
import { isSection, placeOf, type Section, setPlace, withPlace } from './places.js';

function reportDisagreement(section: Section, key: string, place: Place, problems: Problems): void {
  const { path, line } = placeOf(section, key);
  problems.add(place, `disagrees with ${path}${line ? ` on line ${line}` : ''}, which is the same setting; keep one`);
}

/** Sets the key at `path`. Where another spelling has set it already, the two must agree. */
export function assign(
  section: Section,
  [key = '', ...rest]: readonly string[],
  value: unknown,
  place: Place,
  problems: Problems,
): void {
  const present = section[key];
  if (rest.length > 0) {
    const inner = withPlace({}, place);
    assign(inner, rest, value, place, problems);
    assign(section, [key], inner, place, problems);
  } else if (present === undefined) {
    section[key] = value;
    setPlace(section, key, place);
  } else if (isSection(present) && isSection(value)) {
    for (const name of Object.keys(value)) assign(present, [name], value[name], placeOf(value, name), problems);
  } else if (value !== undefined && !isDeepStrictEqual(present, value)) {
    reportDisagreement(section, key, place, problems);
  }
}

/** Gives `section` the keys of `lower` that it lacks, at any depth. */
export function fillIn(section: Section, lower: Section): void {
  for (const [key, value] of Object.entries(lower)) {
    const present = section[key];
    if (isSection(present) && isSection(value)) fillIn(present, value);
    else if (!(key in section)) {
      section[key] = value;
      setPlace(section, key, placeOf(lower, key));
    }
  }
}
