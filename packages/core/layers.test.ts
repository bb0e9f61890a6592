import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';

const files = readdirSync(import.meta.dirname, { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => path.endsWith('.ts') && !/\.test(-d)?\.ts$|\/testing\//.test(path));

const sourceOf = (file) => readFileSync(join(import.meta.dirname, file), 'utf8');

function importsIn(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.map(({ fileName }) => fileName)
    .filter((name) => name.startsWith('.'))
    .map((name) => posix.join(posix.dirname(file), name).replace(/\.js$/, '.ts'));
}

const compilerOptions = { verbatimModuleSyntax: true, target: ts.ScriptTarget.ESNext, module: ts.ModuleKind.ESNext };
const withoutTypes = (file) => ts.transpileModule(sourceOf(file), { compilerOptions }).outputText;
const written = new Map(files.map((file) => [file, importsIn(file, sourceOf(file))]));
const loaded = new Map(files.map((file) => [file, importsIn(file, withoutTypes(file))]));

/** Every file that loading this one loads. */
function loadedBy(file) {
  const reached = new Set(loaded.get(file));
  for (const next of reached) for (const further of loaded.get(next) ?? []) reached.add(further);
  return [...reached];
}

const engine = files.filter((file) => /^(pipeline|state)\//.test(file));
const isPolicy = (file) => file.startsWith('policies/');

test.each(engine)('%s imports no policy, not even a type, and loads none through another file', (file) => {
  expect([...written.get(file), ...loadedBy(file)].filter(isPolicy)).toEqual([]);
});

test('the imports are found', () => {
  expect(written.get('pipeline/attempt.ts')).toContain('pipeline/call.ts');
  expect(loadedBy('pipeline/attempt.ts')).not.toContain('pipeline/call.ts');
  expect(loadedBy('public.ts')).toContain('policies/bulkhead/bulkhead.ts');
});

test('no file loads itself through others', () => {
  expect(files.filter((file) => loadedBy(file).includes(file))).toEqual([]);
});

test('the list names every folder of policies', () => {
  const folders = new Set(files.filter(isPolicy).flatMap((file) => /^policies\/[^/]+\//.exec(file) ?? []));
  const listed = written.get('policies/index.ts');
  expect(listed.toSorted()).toEqual([...folders].map((folder) => `${folder}index.ts`).sort());
});
