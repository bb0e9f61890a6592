import type { Problems } from '../problems.js';
import { entriesOf, type Setting } from '../schema/shapes.js';
import { fold, snakeCase } from '../suggest.js';
import { homesOf, spellingsOf } from './spellings.js';

/** Names from other libraries, which no edit distance leads away from. */
const FOREIGN_NAMES = new Map([
  ['retries', 'maxRetries'],
  ['attempts', 'maxAttempts'],
  ['factor', 'multiplier'],
  ['mintimeout', 'delay'],
  ['maxtimeout', 'maxDelay'],
  ['breaker', 'circuitBreaker'],
  ['resettimeout', 'cooldown'],
  ['halfopenafter', 'cooldown'],
  ['threshold', 'consecutiveFailures'],
  ['failurethreshold', 'consecutiveFailures'],
  ['errorthresholdpercentage', 'failureRate'],
  ['volumethreshold', 'minCalls'],
  ['concurrency', 'maxConcurrent'],
]);
const TOP_LEVEL_ADVICE = 'A policy belongs under policies, and a key that only holds an anchor begins with x-';
const LOADER_OPTIONS = new Set(['watch', 'handlers', 'logger']);

export function describeUnknownKey(key: string, section: Setting, root: Setting, problems: Problems): string {
  const entries = entriesOf(section);
  const foreign = FOREIGN_NAMES.get(fold(key));
  if (foreign && foreign in entries) return `unknown key; did you mean "${snakeCase(foreign)}"?`;
  if (LOADER_OPTIONS.has(key)) return 'this is not a key of the config, but an option of loadResilience()';
  if (/^[\w-]+:./.test(key)) return 'unknown key; put a plain space after the colon';
  if (problems.areMany) return 'unknown key';

  const inside = homesOf(key, section);
  const homes = (inside.length > 0 ? inside : homesOf(key, root)).slice(0, 3);
  const places = homes.map((home) => (home ? `under ${home}` : 'at the top level'));
  if (places.length > 0) return `misplaced key; it belongs ${places.join(' or ')}`;

  const names = [...spellingsOf(section).values()].map(({ name }) => snakeCase(name));
  const mainNames = Object.keys(entries).filter((name) => !entries[name]?.aliasOf);
  const atTop = 'policies' in entries ? `. ${TOP_LEVEL_ADVICE}` : '';
  const listed = `; the keys here are ${mainNames.map(snakeCase).join(', ')}${atTop}`;
  return `unknown key${problems.suggest(key, names) || listed}`;
}
