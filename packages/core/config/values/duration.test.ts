import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDuration, parseDuration, readDuration } from './duration.js';
import { parseRate } from './number.js';
import { Refusal } from './refusal.js';

test.each([
  ['250ms', 250],
  ['1.5s', 1500],
  ['1.1s', 1100],
  ['.5S', 500],
  ['1m30s', 90_000],
  [' 1 hour 5 min ', 3_900_000],
  ['2\u00a0minutes', 120_000],
  ['PT5S', 5000],
  ['P1DT1H0.5S', 90_000_500],
  ['30 days', 2_592_000_000],
  ['0', 0],
  [250, 250],
])('%j is %d ms', (written, ms) => {
  expect(parseDuration(written)).toBe(ms);
});

test.each([
  '',
  '5',
  '-5s',
  's',
  '1,5s',
  '1m30',
  '1s1s',
  '5s2m',
  '1e3s',
  'P',
  'PT',
  'P1M',
  '1 month',
  '999999d',
  -1,
  Number.NaN,
  Number.POSITIVE_INFINITY,
  undefined,
  null,
])('%j is not a duration', (written) => {
  expect(() => parseDuration(written)).toThrow(expect.objectContaining({ code: 'CONFIG_ERROR' }));
});

test('what is formatted is read back', () => {
  const property = fc.property(fc.nat(2 ** 40), (ms) => parseDuration(formatDuration(ms)) === ms);
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('any text is a finite duration or is refused', () => {
  const pieces = fc.constantFrom(...'0 1 99 . - e s m ms h P T S D , ٣'.split(' '), ' ');
  const property = fc.property(fc.oneof(fc.string({ unit: pieces }), fc.string({ unit: 'binary' })), (text) => {
    const result = readDuration(text);
    return result instanceof Refusal || (Number.isFinite(result) && result >= 0);
  });
  fc.assert(property, { seed: 2, numRuns: 5000 });
});

test('megabytes of digits come to an end', () => {
  expect(() => parseDuration(`${'1'.repeat(2_000_000)}!`)).toThrow('is not a duration');
  expect(() => parseRate(`${'1'.repeat(2_000_000)}!`)).toThrow('is not a rate');
});

test.each([
  ['50%', 0.5],
  [0.5, 0.5],
  [50, 0.5],
  ['1%', 0.01],
  ['0.7%', 0.007],
  [100, 1],
  [0, 0],
])('the rate %j is %d', (written, rate) => {
  expect(parseRate(written)).toBe(rate);
});
