import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../core/config/testing/helpers.js';
import { schemaPathFrom } from './schema-path.js';

function install(project) {
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(resolve('.'), join(project, 'node_modules/opcode-resilience'), 'junction');
}

test.each(['.', 'config', 'services/shop/config'])('from %s it leads to the installed schema', (folder) => {
  const project = scratchDirectory();
  install(project);
  const directory = join(project, folder);
  expect(existsSync(join(directory, schemaPathFrom(directory)))).toBe(true);
});

test('before the package is installed, it leads to where the schema will be', () => {
  const project = scratchDirectory();
  writeFileSync(join(project, 'package.json'), '{}');
  const path = schemaPathFrom(join(project, 'config'));
  install(project);
  expect(existsSync(join(project, 'config', path))).toBe(true);
});
