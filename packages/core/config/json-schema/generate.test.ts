import { readFileSync } from 'node:fs';
import Ajv from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { SAME_POLICIES } from '../testing/spellings.js';
import { generateJsonSchema } from './generate.js';

const shipped = readFileSync('config/resilience.schema.json', 'utf8');
const validate = new Ajv({ allowUnionTypes: true, allowMatchingProperties: true }).compile(JSON.parse(shipped));
const accepts = (yaml) => validate(parse(yaml));

test('the shipped schema is current; `node scripts/generate-schema.mjs` renews it', () => {
  expect(shipped.replaceAll('\r\n', '\n') === generateJsonSchema()).toBe(true);
});

test('it accepts the shipped file and the examples of the reference', () => {
  const examples = [...readFileSync('docs/config.md', 'utf8').matchAll(/```yaml\r?\n(.*?)```/gs)].map(
    ([, yaml]) => yaml,
  );
  expect(examples.length).toBeGreaterThan(3);
  expect([readFileSync('config/resilience.yaml', 'utf8'), ...examples].filter((yaml) => !accepts(yaml))).toEqual([]);
});

test.each(SAME_POLICIES.flat())('it accepts %s', (keys) => {
  expect(accepts(`policies: { p: { ${keys} } }`)).toBe(true);
});

test.each([
  'retyr: {}',
  'retry: { max_attemps: 3 }',
  'retry: { max_attempts: 0 }',
  'retry: { delay: 500 }',
  'retry: { delay: 5 bananas }',
  'retry: { backoff: lineer }',
  'retry: { jitter: 1 }',
  'retry: { retry_on: [900] }',
  'map_errors: maybe',
])('it flags %s', (keys) => {
  expect(accepts(`policies: { p: { ${keys} } }`)).toBe(false);
});
