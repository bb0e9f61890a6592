import fc from 'fast-check';
import { expect, test } from 'vitest';
import { load, policyOf } from '../testing/helpers.js';
import { Refusal } from '../values/refusal.js';
import { expandVariables } from './variables.js';

const env = { A: 'a', EMPTY: '', INNER: '${A}' };

test.each([
  ['${A}', 'a'],
  ['x${A}${A}y', 'xaay'],
  ['${A:-d}', 'a'],
  ['${B:-d:-e}', 'd:-e'],
  ['${EMPTY:-d}', 'd'],
  ['${B:-/x{/:id}}', '/x{/:id}'],
  ['${INNER}', '${A}'],
  ['$${A} $A $ {A} $$', '${A} $A $ {A} $$'],
  ['${toString:-d}', 'd'],
])('%s gives %s', (written, text) => {
  expect(expandVariables(written, env)).toMatchObject({ text });
});

test.each(['${B}', '${EMPTY}', '${', '${}', '${A', '${1}', '${A:d}', '${A-d}', '${B:-${A}}'])(
  '%s is refused',
  (written) => {
    expect(expandVariables(written, env)).toBeInstanceOf(Refusal);
  },
);

test('a variable fills in keys too', () => {
  const { upstreams } = load('upstreams: { "${HOST}": default }', { env: { HOST: '127.0.0.1:81' } }).config;
  expect(upstreams).toEqual([{ pattern: '${HOST}', policy: 'default', host: '127.0.0.1', port: 81 }]);
});

test('whatever a variable holds stays one piece of text', () => {
  const pieces = fc.constantFrom('\n', ': ', '{', '}', '[', ',', '"', '#', '*a', '${V}', '$&', 'null', 'retry: {}');
  const property = fc.property(fc.string({ unit: pieces, minLength: 1 }), (V) => {
    expect(policyOf('fallback: { value: "${V}" }', { env: { V } }).fallback.value.json).toBe(V);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('any text gives text or a refusal, and escaping gives it back', () => {
  const pieces = fc.constantFrom('$', '{', '}', '${', ':-', 'A', 'B', ' ', '\\');
  const property = fc.property(fc.string({ unit: pieces, maxLength: 30 }), (written) => {
    const result = expandVariables(written, env);
    expect(result instanceof Refusal ? result.reason : result.text).toBeTypeOf('string');
    expect(expandVariables(written.split('${').join('$${'), env)).toEqual({ text: written, variables: [] });
  });
  fc.assert(property, { seed: 2, numRuns: 3000 });
});

test('megabytes of the worst input come to an end', () => {
  for (const piece of ['${A:-', '${', '{}', 'x']) {
    expect(expandVariables(`\${A:-${piece.repeat(5_000_000 / piece.length)}`, env)).toBeInstanceOf(Refusal);
  }
  expect(expandVariables('${A}'.repeat(500_000), env).text).toHaveLength(500_000);
});
