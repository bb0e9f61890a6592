import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const OUTPUTS = ['index.mjs', 'index.cjs', 'index.d.mts', 'index.d.cts'];
const SETTINGS = ['package.json', 'package-lock.json', 'tsconfig.json', 'tsdown.config.mjs'];

/** Whether dist/ has both formats with their types, and is newer than all that it is made from. */
export function isBuildCurrent(root) {
  const builtAt = Math.min(...OUTPUTS.map((file) => changedAt(join(root, 'dist', file))));
  // Folders are listed too: theirs is the only time that changes when a file is deleted.
  const sources = readdirSync(join(root, 'packages'), { recursive: true })
    .filter((path) => !path.endsWith('.test.ts'))
    .map((path) => join('packages', path));
  return [...SETTINGS, 'packages', ...sources].every((path) => changedAt(join(root, path)) < builtAt);
}

function changedAt(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}
