import * as v from 'valibot';
import { Timeline } from '../../time/timeline.js';
import { didYouMean, fold } from '../suggest.js';
import { type Duration, formatDuration, NO_UNIT, readDuration } from '../values/duration.js';
import { readRate, toBoolean, toNumber } from '../values/number.js';
import { Refusal } from '../values/refusal.js';
import { about, orFalse, type Setting, type Timed, type Traits } from './shapes.js';

/** A single value. `read` gets any text, number or boolean, since files quote freely; `Input` is for code. */
export function scalar<Input, Output>(
  expected: string,
  read: (value: string | number) => Output | Refusal | undefined,
  traits: Traits = {},
): Setting<Input, Output> {
  const wrong = `is not ${expected}`;
  const schema = v.pipe(
    v.union([v.string(), v.number(), v.boolean()], wrong),
    v.rawTransform(({ dataset: { value }, addIssue, NEVER }) => {
      const result = read(typeof value === 'boolean' ? String(value) : value);
      if (result !== undefined && !(result instanceof Refusal)) return result;
      addIssue({ message: result instanceof Refusal ? result.reason : wrong });
      return NEVER;
    }),
  );
  return { ...schema, ...traits } as never;
}

export const flag = scalar<boolean, boolean>('true or false', toBoolean, { id: 'flag' });

export const enabled = about(
  'false switches the section off, and keeps its settings for policies that extend it.',
  flag,
);

/** A name or other text. A number is taken as it was spelled. */
export const text = scalar<string, string>(
  'text',
  (value) => (String(value).trim() === '' ? new Refusal('is empty') : String(value)),
  { role: 'text' },
);

export const rate = scalar<string | number, number>('a rate, such as 50%', readRate, { id: 'rate' });

export function readWholeNumber(value: unknown, least: number, most = Number.MAX_SAFE_INTEGER): number | undefined {
  const number = toNumber(value);
  return Number.isInteger(number) && number >= least && number <= most ? number : undefined;
}

export function wholeNumber(least: number, most?: number): Setting<number> {
  const range = most === undefined ? `of ${least} or more` : `from ${least} to ${most}`;
  return scalar(`a whole number ${range}`, (value) => readWholeNumber(value, least, most), {
    id: 'wholeNumber',
    range: { minimum: least, maximum: most },
  });
}

export function numberFrom(least: number): Setting<number> {
  return scalar(`a number of ${least} or more`, (value) => (toNumber(value) >= least ? toNumber(value) : undefined), {
    id: 'number',
    range: { minimum: least },
  });
}

/** One of some words, in any case and with any separators. */
export function choice<const Word extends string, const Synonym extends string = never>(
  words: readonly Word[],
  synonyms?: Readonly<Record<Synonym, NoInfer<Word>>>,
): Setting<Word | Synonym, Word> {
  const spellings = [...words.map((word) => [word, word] as const), ...Object.entries<Word>(synonyms ?? {})];
  const known = new Map(spellings.map(([spelling, word]) => [fold(spelling), word]));
  const expected = `one of ${words.join(', ')}`;
  return scalar(
    expected,
    (value) => known.get(fold(String(value))) ?? new Refusal(`is not ${expected}${didYouMean(String(value), words)}`),
    { role: 'text', words: spellings.map(([spelling]) => spelling) },
  );
}

export interface DurationLimits {
  readonly allowZero?: boolean;
  readonly leastMs?: number;
  /** It is never one timer, so it may be longer than Node's timers can be. */
  readonly long?: boolean;
}

export function readLimitedDuration(
  value: Duration,
  { allowZero, leastMs = 0, long }: DurationLimits = {},
): number | Refusal {
  const ms = readDuration(value);
  if (ms instanceof Refusal) return ms;
  if (ms < leastMs) return new Refusal(`is too short; it must be at least ${formatDuration(leastMs)}`);
  if (ms === 0 && !allowZero) return new Refusal('is too short; it must be more than 0');
  if (ms > Timeline.LONGEST_TIMER_MS && !long) return new Refusal('is longer than a Node timer can hold (24.8 days)');
  return ms;
}

/** Gives milliseconds. Its key may also end in `_ms` or `_seconds`, and then takes a number. */
export function duration(limits: DurationLimits = {}): Setting<Duration, number> & Timed {
  const setting = scalar<Duration, number>('a duration, such as 2s', (value) => {
    const ms = readLimitedDuration(value, limits);
    return ms === NO_UNIT ? new Refusal(`${NO_UNIT.reason}, or end the key in _ms or _seconds`) : ms;
  });
  return { ...setting, role: 'duration', id: 'duration' };
}

/** A duration, or `false` for no limit. */
export const timeLimit = orFalse(duration());

/** Any JSON, with its keys left alone. It comes out boxed, so that nothing takes it for settings. */
export const data = {
  ...v.pipe(
    v.unknown(),
    v.transform((json) => ({ json })),
  ),
  role: 'data',
} as Setting<unknown, { readonly json: unknown }>;
