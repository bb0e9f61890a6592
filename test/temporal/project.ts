import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { checkout } from '../support/run.js';

/**
 * A user's project, with a copy of the built package. It lies under this folder, so that the copy finds the SDK here
 * and its other dependencies in the checkout.
 */
export function makeProject() {
  const parent = join(import.meta.dirname, '.tmp');
  mkdirSync(parent, { recursive: true });
  const folder = mkdtempSync(join(parent, 'project-'));
  cpSync(join(checkout, 'examples/temporal'), folder, {
    recursive: true,
    filter: (path) => path !== join(checkout, 'examples/temporal/node_modules'),
  });
  for (const part of ['dist', 'package.json']) {
    cpSync(join(checkout, part), join(folder, 'node_modules/opcode-resilience', part), { recursive: true });
  }
  return {
    folder,
    require: createRequire(join(folder, 'package.json')),
    remove: () => rmSync(folder, { recursive: true }),
  };
}
