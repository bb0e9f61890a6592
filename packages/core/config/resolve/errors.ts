import { ERROR_CODES, type ErrorCategory, isBuiltInCode } from '../../errors/codes.js';
import { CATEGORY_NAMES, CODE_ALIASES, type ErrorMatcher } from '../../errors/matcher.js';
import type { ErrorRule } from '../../errors/rules.js';
import { mention, type Place, type Problems } from '../problems.js';
import { placeOf } from '../read/places.js';
import type { ErrorEntry, errorRule } from '../schema/errors.js';
import type { OutputOf } from '../schema/shapes.js';
import { closest, fold } from '../suggest.js';
import { Refusal } from '../values/refusal.js';
import { freeze } from './freeze.js';

export type WrittenRule = OutputOf<typeof errorRule>;

const BUILT_IN_NAMES = [...Object.keys(ERROR_CODES), ...CATEGORY_NAMES.keys(), ...CODE_ALIASES.keys()];
/** Lists see an error after it has been mapped, so these would never match. */
const SYSTEM_CODES = new Map([
  ['ECONNREFUSED', 'NETWORK_ERROR'],
  ['ENOTFOUND', 'NETWORK_ERROR'],
  ['EAI_AGAIN', 'NETWORK_ERROR'],
  ['ECONNRESET', 'CONNECTION_LOST'],
  ['EPIPE', 'CONNECTION_LOST'],
  ['ETIMEDOUT', 'TIMEOUT_ERROR'],
]);

/** The built-in name that a custom code is too close to be meant as anything else. */
function slipFor(code: string): string | undefined {
  if (isBuiltInCode(code)) return undefined;
  return closest(code, BUILT_IN_NAMES, code.length > 10 ? 2 : 1);
}

function sortEntries(entries: readonly ErrorEntry[]): Omit<ErrorMatcher, 'codes'> {
  const categories = new Set<ErrorCategory>();
  const statuses = new Set<number>();
  const statusClasses = new Set<number>();
  for (const entry of entries) {
    if ('category' in entry) categories.add(entry.category);
    else if ('status' in entry) statuses.add(entry.status);
    else if ('statusClass' in entry) statusClasses.add(entry.statusClass);
  }
  return { categories: [...categories], statuses: [...statuses], statusClasses: [...statusClasses] };
}

const orAbsent = <Item>(items: readonly Item[] | undefined): readonly Item[] | undefined =>
  items?.length ? items : undefined;

const isEmpty = (values: unknown): boolean =>
  Array.isArray(values) ? values.length === 0 : values instanceof Map && values.size === 0;

const readHeaderName = (name: string): string | Refusal =>
  /^[\w!#$%&'*+.^`|~-]+$/.test(name) ? name.toLowerCase() : new Refusal('is not the name of a header');

const readPath = (path: string): string | Refusal =>
  /^[^.[\]]+(?:\.[^.[\]]+)*$/.test(path) ? path : new Refusal('is not a path such as error.code or errors.0.code');

function resolveFields(
  written: Map<string, string[]>,
  readKey: (key: string) => string | Refusal,
  problems: Problems,
): Record<string, string[]> {
  const fields = new Map<string, string[]>();
  for (const [key, values] of written) {
    const name = readKey(key);
    if (name instanceof Refusal) problems.add(placeOf(written, key), name.reason);
    else if (fields.has(name)) problems.add(placeOf(written, key), 'is given twice');
    else if (isEmpty(values)) problems.add(placeOf(written, key), 'needs a value');
    else fields.set(name, values);
  }
  return Object.fromEntries(fields);
}

export function resolveRule(rule: WrittenRule, problems: Problems): ErrorRule {
  const { match = {}, code, category, httpStatus, recoverySuggestions } = rule;
  const conditions = Object.entries(match);
  if (rule.match && conditions.length === 0)
    problems.add(placeOf(match), "needs name, code, status or message, or a response's headers or body");
  for (const [key, values] of conditions) {
    // Left out, an empty list would make the rule match every error.
    if (isEmpty(values)) problems.add(placeOf(match, key), 'needs a value');
  }
  if (Object.keys(rule).every((key) => key === 'match')) {
    problems.add(placeOf(rule), 'needs code, category, http_status or recovery_suggestions');
  }
  // A misspelled CONFLICT would be a custom code, which is transient and so retried.
  const meant = code === undefined || 'category' in rule ? undefined : slipFor(code);
  if (meant !== undefined && CATEGORY_NAMES.has(meant)) {
    problems.add(placeOf(rule, 'code'), `this is not an error code; did you mean "category: ${meant}"?`);
  } else if (meant !== undefined) {
    const advice = 'If it is a code of your own, give the rule a category';
    problems.add(placeOf(rule, 'code'), `this is not a known error code; did you mean "${meant}"? ${advice}`);
  }
  const { statuses, statusClasses } = sortEntries(match.status ?? []);
  return freeze({
    match: {
      names: match.name,
      codes: match.code,
      statuses: orAbsent(statuses),
      statusClasses: orAbsent(statusClasses),
      message: match.message,
      headers: match.headers && resolveFields(match.headers, readHeaderName, problems),
      body: match.body && resolveFields(match.body, readPath, problems),
    },
    code,
    category,
    httpStatus,
    recoverySuggestions,
  });
}

/** Knows the custom codes that a config's rules give, and so can tell a custom code from a slip. */
export class CodeBook {
  readonly #declared = new Map<string, string>();
  /** Inherited lists come by again and again, and a comparison with every built-in name is slow. */
  readonly #cleared = new Set<string>();

  constructor(rules: Iterable<WrittenRule>) {
    for (const { code } of rules) if (code !== undefined) this.#declared.set(fold(code), code);
  }

  /** Reports a custom code that no rule gives and that is nearly a built-in name. */
  check(code: string, place: Place, problems: Problems): void {
    if (isBuiltInCode(code) || this.#cleared.has(code) || this.#declared.has(fold(code))) return;
    const meant = SYSTEM_CODES.get(code.toUpperCase()) ?? slipFor(code);
    if (meant === undefined) {
      this.#cleared.add(code);
      return;
    }
    const advice = 'If it is a code of your own, give it, with a category, in a rule under errors';
    problems.add(place, `${mention(code, place)} is not a known error code; did you mean "${meant}"? ${advice}`);
  }

  matcher(lists: readonly (readonly ErrorEntry[])[], problems: Problems): ErrorMatcher {
    const codes = new Set<string>();
    for (const list of lists) {
      list.forEach((entry, index) => {
        if (!('code' in entry)) return;
        this.check(entry.code, placeOf(list, index), problems);
        // A custom code that only the user's own code throws may be in either case.
        const declared = this.#declared.get(fold(entry.code));
        for (const code of declared ? [declared] : [entry.code, entry.code.toUpperCase()]) codes.add(code);
      });
    }
    return { codes: [...codes], ...sortEntries(lists.flat()) };
  }
}
