import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const packages = fileURLToPath(new URL('../../packages', import.meta.url));
const sources = new Map(
  ['http/inbound', 'express', 'koa']
    .flatMap((folder) => readdirSync(join(packages, folder), { recursive: true }).map((name) => join(folder, name)))
    .filter((file) => file.endsWith('.ts') && !file.includes('.test'))
    .map((file) => [file, readFileSync(join(packages, file), 'utf8')]),
);

/** Imports of types count too: a reader has to follow them like any other. */
function importsOf(file) {
  const paths = [...(sources.get(file) ?? '').matchAll(/(?:from|import)\s*\(?'(\.[^']*)\.js'/g)];
  return paths.map(([, path]) => relative(packages, join(packages, dirname(file), `${path}.ts`)));
}

function circleIn(files, importsOf) {
  const cleared = new Set();
  const visit = (file, trail) => {
    if (trail.includes(file)) return [...trail.slice(trail.indexOf(file)), file];
    if (cleared.has(file)) return undefined;
    const circle = visitAll(importsOf(file), [...trail, file]);
    cleared.add(file);
    return circle;
  };
  const visitAll = (next, trail) => next.map((file) => visit(file, trail)).find(Boolean);
  return visitAll(files, []);
}

test('the inbound layer and its plugins have no circle of imports', () => {
  expect(circleIn([...sources.keys()], importsOf)).toBeUndefined();
});

test('one import back would be found', () => {
  const [states, guard] = [join('http/inbound/states.ts'), join('http/inbound/guard.ts')];
  expect(circleIn([guard], (file) => (file === states ? [guard] : importsOf(file)))).toContain(states);
});

test('members whose names start with an underscore are used only in the files for internals', () => {
  const users = [...sources].filter(([, text]) => /[.']_+[a-z]\w+/.test(text)).map(([file]) => file);
  expect(users.filter((file) => !file.endsWith('internals.ts'))).toEqual([]);
  expect(users).toContain(join('koa/internals.ts'));
});
