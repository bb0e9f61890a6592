import * as v from 'valibot';
import { ERROR_CODES, type ErrorCode } from '../../errors/codes.js';
import { CATEGORY_NAMES, CODE_ALIASES } from '../../errors/matcher.js';
import type { ErrorRule } from '../../errors/rules.js';
import { fold } from '../suggest.js';
import { toBoolean } from '../values/number.js';
import { Refusal } from '../values/refusal.js';
import { choice, readWholeNumber, scalar, text, wholeNumber } from './scalars.js';
import { about, alias, list, required, type Setting, section } from './shapes.js';

const BUILT_IN_CODES = new Map<string, string>([
  ...Object.keys(ERROR_CODES).map((code) => [fold(code), code] as const),
  ...[...CODE_ALIASES].map(([name, code]) => [fold(name), code] as const),
]);
const CATEGORIES = new Map([...CATEGORY_NAMES].map(([name, category]) => [fold(name), category]));

export type StatusEntry = { readonly status: number } | { readonly statusClass: number };
export type ErrorEntry =
  StatusEntry | { readonly code: string } | { readonly category: NonNullable<ErrorRule['category']> };

function readStatus(value: string | number): StatusEntry | undefined {
  const statusClass = /^([1-5])xx$/i.exec(String(value).trim())?.[1];
  if (statusClass) return { statusClass: Number(statusClass) };
  const status = readWholeNumber(value, 100, 599);
  return status === undefined ? undefined : { status };
}

/** A built-in code in its one spelling, or a custom code as written. */
function readCode(value: string | number): string | undefined {
  const name = String(value).trim();
  if (toBoolean(name) !== undefined) return undefined;
  return BUILT_IN_CODES.get(fold(name)) ?? (/^\p{L}[\p{L}\p{N}_.:-]{0,99}$/u.test(name) ? name : undefined);
}

function readErrorEntry(value: string | number): ErrorEntry | undefined {
  const category = CATEGORIES.get(fold(String(value)));
  if (category) return { category };
  const code = readCode(value);
  return code === undefined ? readStatus(value) : { code };
}

export const errorCode = scalar<ErrorCode, string>('an error code, such as TIMEOUT_ERROR', readCode, {
  role: 'text',
  id: 'errorCode',
});

export const statusList = list(
  scalar<number | `${number}xx`, StatusEntry>('an HTTP status, such as 503 or 5xx', readStatus, { id: 'status' }),
  { commas: true },
);

/** As `retry_on`. `Resolver.matcher` turns it into an ErrorMatcher. */
export const errorList = list(
  scalar<ErrorCode | number, ErrorEntry>('an error code, a category or an HTTP status', readErrorEntry, {
    id: 'errorEntry',
  }),
  { commas: true },
);

type MessageTest = NonNullable<ErrorRule['match']['message']>;

function readMessageTest(value: string | number): MessageTest | Refusal {
  const [, pattern, flags = ''] = /^\/(.+)\/([dgimsuvy]*)$/s.exec(String(value)) ?? [];
  if (pattern === undefined) return value === '' ? new Refusal('is empty') : { text: String(value) };
  try {
    // A global or sticky expression would remember where its last match ended.
    return { pattern, flags: new RegExp(pattern, flags).flags.replace(/[gy]/g, '') };
  } catch {
    return new Refusal('is not a valid regular expression');
  }
}

/** Lets code give a RegExp or a class where a file gives text. */
function orInCode<Extra, Input, Output>(
  toText: (value: unknown) => string | undefined,
  setting: Setting<Input, Output>,
): Setting<Input | Extra, Output> {
  const schema = v.pipe(
    v.unknown(),
    v.transform((value) => (toText(value) ?? value) as Input),
    setting,
  );
  return { ...schema, role: 'text' } as never;
}

type ErrorClass = abstract new (...parameters: never[]) => unknown;

const names = list(
  orInCode<ErrorClass, string, string>((value) => (typeof value === 'function' ? value.name : undefined), text),
);
const messageTest = orInCode<RegExp, string, MessageTest>(
  (value) => (Object.prototype.toString.call(value) === '[object RegExp]' ? String(value) : undefined),
  scalar('text or a /regular expression/', readMessageTest),
);

// A condition that was left out would make the rule match more errors than it was written for.
const match = section(
  {
    name: about("The error's name, or the name of its class or of a base class.", names),
    class: alias('name', names),
    code: about("The error's own code, such as ECONNRESET or 23505.", list(text)),
    status: about('The HTTP status, or a class such as 5xx.', statusList),
    message: about('Text that the message contains, in any case, or a /regular expression/.', messageTest),
  },
  { everyKeyCounts: true },
);

export const errorRule = section(
  {
    match: about('Every condition here must hold.', required(match)),
    code: about('The code to give the error: a built-in one or your own.', errorCode),
    category: about(
      'Whether a repeat can help.',
      choice(['permanent', 'transient', 'ambiguous'], { transient_error: 'transient' }),
    ),
    httpStatus: about('The HTTP status to answer with.', wholeNumber(400, 599)),
    recoverySuggestions: about('What the client can do about it.', list(text)),
  },
  { id: 'errorRule' },
);
