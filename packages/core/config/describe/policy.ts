import type { ErrorMatcher } from '../../errors/matcher.js';
import type { ErrorRule } from '../../errors/rules.js';
import { gather } from '../../policies/combined.js';
import type { ResolvedPolicy } from '../resolved.js';
import { snakeCase } from '../suggest.js';
import { formatDuration } from '../values/duration.js';
import { formatRate } from '../values/number.js';

// Turns resolved values back into the spelling of the file, for people to read.

export interface DescribedValue {
  /** As in the file: `retry.max_delay`. */
  readonly key: string;
  /** As resolved: `retry.maxDelayMs`. */
  readonly path: string;
  /** JSON that the file could hold there. */
  readonly value: unknown;
}

const WRITTEN_KEYS = new Map(Object.entries(gather((module) => module.writtenKeys)));
const RATE = /(?:rate|ratio|jitter|increase)$/i;

const statusesOf = ({ statuses = [], statusClasses = [] }: ErrorRule['match']): (string | number)[] => [
  ...statuses,
  ...statusClasses.map((statusClass) => `${statusClass}xx`),
];

function describeRule({ match, code, category, httpStatus, recoverySuggestions }: ErrorRule): unknown {
  const { names, codes, message, headers, body } = match;
  const status = statusesOf(match);
  const rule = {
    match: {
      name: names,
      code: codes,
      status: status.length > 0 ? status : undefined,
      message: message && ('text' in message ? message.text : `/${message.pattern}/${message.flags}`),
      headers,
      body,
    },
    code,
    category,
    http_status: httpStatus,
    recovery_suggestions: recoverySuggestions,
  };
  return JSON.parse(JSON.stringify(rule));
}

/** `undefined` for a section, whose keys are described one by one. */
function describeValue(path: string, value: unknown): unknown {
  if (typeof value === 'number') {
    return path.endsWith('Ms') ? formatDuration(value) : RATE.test(path) ? formatRate(value) : value;
  }
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => (typeof item === 'string' ? item : describeRule(item)));
  if ('json' in value) return value.json;
  if ('ms' in value) return formatDuration(value.ms as number);
  if ('calls' in value) return `${value.calls} calls`;
  if (!('categories' in value)) return undefined;
  const matcher = value as ErrorMatcher;
  return [...matcher.categories, ...matcher.codes, ...statusesOf(matcher)];
}

export function describeSection(section: object, prefix = ''): DescribedValue[] {
  return Object.entries(section).flatMap(([name, resolved]) => {
    if (resolved === undefined) return [];
    const path = prefix + name;
    const value = describeValue(path, resolved);
    if (value === undefined) return describeSection(resolved, `${path}.`);
    return [{ key: WRITTEN_KEYS.get(path) ?? snakeCase(path.replace(/Ms$/, '')), path, value }];
  });
}

/** Every value of a policy, defaults included. */
export function describePolicy({ name: _name, errors, timeout, ...policy }: ResolvedPolicy): DescribedValue[] {
  // No key of the file stands for `extendBy` alone.
  const { extendBy: _extendBy, ...limits } = timeout;
  return describeSection({ timeout: { attemptMs: false, ...limits }, ...policy, ...(errors.length > 0 && { errors }) });
}

export function nest(values: readonly Pick<DescribedValue, 'key' | 'value'>[]): Record<string, unknown> {
  const root: Record<string, unknown> = {};
  for (const { key, value } of values) {
    const names = key.split('.');
    const last = names.pop() as string;
    let section = root;
    for (const name of names) {
      section[name] ??= {};
      section = section[name] as Record<string, unknown>;
    }
    section[last] = value;
  }
  return root;
}
