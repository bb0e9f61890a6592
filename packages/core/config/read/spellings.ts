import { type Entries, entriesOf, itemOf, type Setting } from '../schema/shapes.js';
import { fold, snakeCase } from '../suggest.js';

/** One way to write a key of a section. */
export interface Spelling {
  /** In camelCase. */
  readonly name: string;
  readonly setting: Setting;
  /** Where its value goes, from the section. */
  readonly target: readonly string[];
  /** The milliseconds in the unit that the key names. */
  readonly unitMs?: number;
}

const UNITS = Object.entries({ Ms: 1, Seconds: 1000 });
const cache = new WeakMap<Entries, ReadonlyMap<string, Spelling>>();

function* spell(entries: Entries): Generator<Spelling> {
  for (const [name, setting] of Object.entries(entries)) {
    const target = setting.aliasOf ?? [name];
    const unit = UNITS.find(([suffix]) => name.endsWith(suffix));
    yield { name, setting, target, unitMs: unit?.[1] };
    if (setting.role !== 'duration' || unit) continue;
    for (const [suffix, unitMs] of UNITS) yield { name: name + suffix, setting, target, unitMs };
  }
}

/** By folded name. */
export function spellingsOf(section: Setting): ReadonlyMap<string, Spelling> {
  const entries = entriesOf(section);
  let spellings = cache.get(entries);
  if (!spellings) {
    spellings = new Map([...spell(entries)].map((spelling) => [fold(spelling.name), spelling]));
    cache.set(entries, spellings);
  }
  return spellings;
}

/** The sections under `root` that have this key, as paths such as `policies.NAME.retry`; '' is the root. */
export function homesOf(key: string, root: Setting, path = ''): string[] {
  if (root.role === 'named') return homesOf(key, itemOf(root), `${path}.NAME`);
  if (root.role === 'list') return homesOf(key, itemOf(root), `${path}[]`);
  if (root.role !== 'section') return [];
  const below = Object.entries(entriesOf(root))
    .filter(([, setting]) => !setting.aliasOf)
    .flatMap(([name, setting]) => homesOf(key, setting, `${path}${path && '.'}${snakeCase(name)}`));
  const own = spellingsOf(root).get(fold(key));
  // A shortcut, such as a retry key directly under a policy, is named only where its own section does not take it.
  return own && (own.target.length === 1 || below.length === 0) ? [path, ...below] : below;
}
