import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseIdempotencyKey } from './idempotency-key.js';

const invalid = expect.objectContaining({ code: 'IDEMPOTENCY_KEY_INVALID' });
const quote = (key) => `"${key.replace(/["\\]/g, '\\$&')}"`;

test.each([
  ['8e03978e-40d5', '8e03978e-40d5'],
  ['"8e03978e-40d5"', '8e03978e-40d5'],
  ['order 7', 'order 7'],
  ['"a\\"b\\\\"', 'a"b\\'],
  [quote('"'.repeat(255)), '"'.repeat(255)],
])('reads case %#', (header, key) => {
  expect(parseIdempotencyKey(header)).toBe(key);
});

test.each(['', '""', '"open', '"a"b"', '"a\\b"', '"a", "b"', 'é', 'a\tb', 'a\n', 'k'.repeat(256), '"\\'.repeat(1e6)])(
  'refuses case %#',
  (header) => {
    expect(() => parseIdempotencyKey(header)).toThrow(invalid);
  },
);

test('any printable key survives quoting', () => {
  const keys = fc.string({ unit: 'grapheme-ascii', minLength: 1, maxLength: 255, size: 'max' });
  fc.assert(
    fc.property(keys, (key) => parseIdempotencyKey(quote(key)) === key),
    { seed: 1, numRuns: 300 },
  );
});

test('any header gives a printable key of allowed length, or the one error', () => {
  const unit = fc.constantFrom('"', '\\', 'a', ' ', ',', '\0', '\x7f', 'é');
  const headers = fc.oneof(
    fc.string({ unit }),
    fc.string({ unit }).map((text) => `"${text}"`),
    fc.string({ maxLength: 600, size: 'max' }),
  );
  const outcomeOf = (header) => {
    try {
      return parseIdempotencyKey(header);
    } catch (error) {
      expect(error).toEqual(invalid);
      return 'refused';
    }
  };
  fc.assert(
    fc.property(headers, (header) => /^[ -~]{1,255}$/.test(outcomeOf(header))),
    { seed: 1, numRuns: 1000 },
  );
});
