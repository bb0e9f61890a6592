import * as v from 'valibot';
import { ERROR_CODES, type ErrorCode } from '../../errors/codes.js';
import { CATEGORY_NAMES, CODE_ALIASES } from '../../errors/matcher.js';
import { type ErrorRule, WRITTEN_PATTERN } from '../../errors/rules.js';
import { fold } from '../suggest.js';
import { toBoolean } from '../values/number.js';
import { Refusal } from '../values/refusal.js';
import { choice, readWholeNumber, scalar, text, wholeNumber } from './scalars.js';
import { about, alias, list, named, required, type Setting, section } from './shapes.js';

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
  const [, pattern, flags = ''] = WRITTEN_PATTERN.exec(String(value)) ?? [];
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

const EXPECTED = 'text or a /regular expression/';
const patternAsText = (value: unknown): string | undefined =>
  Object.prototype.toString.call(value) === '[object RegExp]' ? String(value) : undefined;

const textOrPattern = scalar<string | number | boolean, string>(EXPECTED, (value) => {
  const test = readMessageTest(String(value).trim() === '' ? '' : value);
  return test instanceof Refusal ? test : 'text' in test ? test.text : `/${test.pattern}/${test.flags}`;
});
const texts = list(orInCode<RegExp, string | number | boolean, string>(patternAsText, textOrPattern));
const names = list(
  orInCode<ErrorClass | RegExp, string | number | boolean, string>(
    (value) => (typeof value === 'function' ? value.name : patternAsText(value)),
    textOrPattern,
  ),
);
const fields = { ...named(texts), everyKeyCounts: true };
const messageTest = orInCode<RegExp, string, MessageTest>(patternAsText, scalar(EXPECTED, readMessageTest));

// A condition that was left out would make the rule match more errors than it was written for.
const match = section(
  {
    name: about("The error's name, or the name of its class or of a base class, or a /regular expression/.", names),
    class: alias('name', names),
    code: about("The error's own code, such as ECONNRESET or 23505, or a /regular expression/.", texts),
    status: about('The HTTP status, or a class such as 5xx.', statusList),
    message: about('Text that the message contains, in any case, or a /regular expression/.', messageTest),
    headers: about("The response's headers: a value, a /regular expression/, true or false for each name.", fields),
    body: about("Fields of the response's JSON: a value or a /regular expression/ for each dotted path.", fields),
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
