import { mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { findConfigFile, loadConfigFile } from '../index.js';
import { load, problemsOf, scratchDirectory } from '../testing/helpers.js';

const YAML = '# café\npolicies:\n  café:\n    fallback:\n      value: |\n        fermé\n        🙁\n';
const JSON_TEXT = JSON.stringify(
  { $schema: 'x', policies: { café: { fallback: { value: 'fermé\n🙁\n' } } } },
  null,
  '\t',
);
const utf16 = (text) => Buffer.from(text, 'utf16le');

function loadBytes(bytes) {
  const file = join(scratchDirectory(), 'resilience.yaml');
  writeFileSync(file, bytes);
  return loadConfigFile(file);
}

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test.each([
  ['UTF-8', YAML],
  ['a byte-order mark', `\uFEFF${YAML}`],
  ['CRLF', YAML.replaceAll('\n', '\r\n')],
  ['CR', YAML.replaceAll('\n', '\r')],
  ['decomposed accents', YAML.normalize('NFD')],
  ['UTF-16LE', utf16(`\uFEFF${YAML}`)],
  ['UTF-16BE', utf16(`\uFEFF${YAML}`).swap16()],
  ['UTF-16LE without a mark', utf16(YAML)],
  ['UTF-16BE without a mark', utf16(YAML).swap16()],
  ['document markers', `%YAML 1.1\n---\n${YAML}...\n---\n`],
  ['Latin-1 in a comment', Buffer.concat([Buffer.from('# é\n', 'latin1'), Buffer.from(YAML)])],
  ['JSON with tabs', JSON_TEXT],
])('a file with %s', (_name, bytes) => {
  expect(loadBytes(bytes).config.policies.get('café').fallback.value.json).toBe('fermé\n🙁\n');
});

test('Latin-1 in a name is refused, not guessed', () => {
  const problems = problemsOf(() => loadBytes(Buffer.from('policies:\n  café: {}', 'latin1')));
  expect(problems).toMatchObject([{ line: 2, message: expect.stringContaining('save the file as UTF-8') }]);
});

test('a file that cannot be used says why', () => {
  expect(() => loadConfigFile(join(scratchDirectory(), 'absent.yaml'))).toThrow('there is no such file');
  expect(() => loadConfigFile(scratchDirectory())).toThrow('is a directory');
  expect(() => loadBytes(`#${' '.repeat(5 * 1024 * 1024)}`)).toThrow('larger than 5 MB');
  expect(() => loadBytes(Buffer.from([0x50, 0x4b, 3, 4, 0, 0]))).toThrow('not text');
  expect(() => loadBytes(`# a${'\u0301\u0323'.repeat(100_000)}`)).toThrow('not text');
});

test('aliases cannot explode, in breadth, in depth or by merging', () => {
  const levels = (count, line) =>
    ['x-0: &a0 { k: v }', ...Array.from({ length: count }, (_, n) => `x-${n + 1}: &a${n + 1} ${line(n)}`)].join('\n');
  expect(() => load(levels(20, (n) => `[${Array(9).fill(`*a${n}`)}]`))).toThrow('aliases expand the file too far');
  expect(() => load(levels(100, (n) => `[*a${n}]`))).toThrow('nested too deeply');
  expect(() => load(levels(1000, (n) => `{ <<: *a${n}, k${n}: v }`))).toThrow('aliases expand the file too far');
  expect(() => load(`x-a: ${'['.repeat(5000)}${']'.repeat(5000)}`)).toThrow('nested too deeply');
});

test('an anchor may be used thousands of times', () => {
  const policies = Array.from({ length: 2000 }, (_, n) => `  p${n}: *shared`).join('\n');
  expect(load(`x-a: &shared { timeout: 1s }\npolicies:\n${policies}`).config.policies.size).toBe(2002);
});

test('the file is found by RESILIENCE_CONFIG, then in config/, then beside the package', () => {
  const directory = realpathSync(scratchDirectory());
  vi.spyOn(process, 'cwd').mockReturnValue(directory);
  vi.stubEnv('RESILIENCE_CONFIG', '');
  mkdirSync(join(directory, 'config'));
  expect(findConfigFile()).toBeUndefined();
  for (const name of ['resilience.yml', 'resilience.yaml', 'config/resilience.yml', 'config/resilience.yaml']) {
    writeFileSync(join(directory, name), '');
    expect(findConfigFile()).toBe(join(directory, name));
  }
  vi.stubEnv('RESILIENCE_CONFIG', 'resilience.yml');
  expect(findConfigFile()).toBe(join(directory, 'resilience.yml'));
  vi.stubEnv('RESILIENCE_CONFIG', 'absent.yaml');
  expect(findConfigFile).toThrow(/RESILIENCE_CONFIG names .*absent\.yaml/);
});
