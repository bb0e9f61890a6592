import { expect, test } from 'vitest';
import { load, problemsOf } from '../testing/helpers.js';

const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join('\n');

test.each([
  ['open brackets', '['.repeat(400_000), 'nested too deeply'],
  ['nested dashes', '- '.repeat(200_000), 'nested too deeply'],
  ['megabytes of brackets', '['.repeat(2_000_000), 'more than 500,000 keys, values and punctuation marks'],
  ['blank lines', '\n'.repeat(600_000), 'more than 500,000 lines'],
  ['documents', '---\n'.repeat(100_000), 'one document'],
  ['a huge list of codes', `policies: { p: { retry_on: "${'A_CODE,'.repeat(50_000)}" } }`, 'more than 1000 entries'],
  ['unknown keys', lines(3000, (n) => `key${n}: 1`), '1000 or more problems'],
  [
    'many heirs of a large value',
    `policies:\n  base: { fallback: { value: [${'1,'.repeat(5000)}] } }\n${lines(300, (n) => `  p${n}: { extends: base }`)}`,
    'inheritance expands the config too far',
  ],
  [
    'a chain that piles up rules',
    `policies:\n  p0: {}\n${lines(800, (n) => `  p${n + 1}: { extends: p${n}, errors: { match: { code: A }, code: CONFLICT } }`)}`,
    'inheritance expands the config too far',
  ],
])('a file of %s is refused', (_name, yaml, message) => {
  expect(() => load(yaml)).toThrow(message);
});

test.each([']\n', ',\n'])('syntax errors such as %j are listed up to a hundred', (line) => {
  expect(problemsOf(() => load(`[\n${line.repeat(5000)}]`)).length).toBeLessThanOrEqual(101);
});

test('megabytes of comments are no reason to refuse a file', () => {
  expect(load(`${`# ${'word '.repeat(100)}\n`.repeat(8000)}policies: { p: {} }`).config.policies.has('p')).toBe(true);
});
