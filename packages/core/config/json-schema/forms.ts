import { ERROR_CODES } from '../../errors/codes.js';
import { JITTER_KINDS } from '../../policies/retry/keys.js';
import { snakeCase } from '../suggest.js';
import { UNITS } from '../values/duration.js';

// What an editor should let pass for each kind of value. It may miss what the loader refuses, but never the reverse.

export type JsonSchema = Record<string, unknown>;

/** JSON Schema has no flag for ignoring case. */
export function anySpelling(name: string): string {
  return snakeCase(name)
    .replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`)
    .replaceAll('_', '[-_ ]?');
}

const anyOfWords = (words: Iterable<string>): string => `(${[...words].map(anySpelling).join('|')})`;
const textLike = (pattern: string): JsonSchema => ({ type: 'string', pattern: `^ *(${pattern}) *$` });
export const reference = (name: string): JsonSchema => ({ $ref: `#/definitions/${name}` });

/** Offers the words as they are, and lets other spellings of them pass. */
export function wordForms(words: readonly string[]): JsonSchema[] {
  return [{ enum: words }, textLike(anyOfWords(words))];
}

const AMOUNT = String.raw`(\d+(\.\d*)?|\.\d+)`;
const CODES = Object.keys(ERROR_CODES);
const OFF = ['false', 'no', 'off'];
const CODE = { type: 'string', pattern: String.raw`^[^-+.\d]` };

export const FORMS: Readonly<Record<string, JsonSchema>> = {
  variable: { type: 'string', pattern: String.raw`\$\{` },
  quotedNumber: textLike(String.raw`\+?${AMOUNT}([eE][-+]?\d+)?`),
  off: { anyOf: [{ const: false }, textLike(anyOfWords(OFF))] },
  flag: { anyOf: [{ type: 'boolean' }, textLike(anyOfWords([...OFF, 'true', 'yes', 'on']))] },
  duration: {
    examples: ['250ms', '2s', '1m30s'],
    anyOf: [
      { const: 0 },
      textLike(String.raw`0+(\.0*)?|(${AMOUNT} *${anyOfWords(UNITS.keys())} *)+|[pP][\d.tTwWdDhHmMsS]+`),
    ],
  },
  durationOrPercentile: { anyOf: [reference('duration'), { enum: ['p95'] }, textLike(String.raw`[pP][5-9]\d`)] },
  period: { anyOf: [reference('duration'), ...wordForms(['second', 'minute', 'hour', 'day'])] },
  window: {
    examples: ['60s', '100 calls'],
    anyOf: [
      reference('duration'),
      textLike(String.raw`\d+ *${anyOfWords(['call', 'calls'])}`),
      { type: 'object', properties: { calls: { type: ['integer', 'string'] } }, additionalProperties: false },
    ],
  },
  rate: {
    examples: ['20%', '50%'],
    anyOf: [{ type: 'number', minimum: 0, maximum: 100, not: { const: 1 } }, textLike(`${AMOUNT} *%?`)],
  },
  jitter: { anyOf: [reference('rate'), reference('off'), ...wordForms([...JITTER_KINDS, 'none'])] },
  status: {
    anyOf: [{ type: 'integer', minimum: 100, maximum: 599 }, textLike(String.raw`[1-5](\d\d|[xX][xX])`)],
  },
  errorCode: { anyOf: [{ enum: CODES }, CODE] },
  errorEntry: {
    anyOf: [
      { enum: ['transient', 'ambiguous', 'permanent', '4xx', '5xx'] },
      reference('errorCode'),
      reference('status'),
    ],
  },
};
