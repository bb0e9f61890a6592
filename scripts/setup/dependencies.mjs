import { existsSync, lstatSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './commands.mjs';

export function areDependenciesCurrent(root) {
  const folder = join(root, 'node_modules');
  // A linked folder belongs to another checkout, and `npm ci` would empty it.
  if (lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink()) return true;
  // npm writes this record last, so an interrupted install has none.
  const record = join(folder, '.package-lock.json');
  if (!existsSync(record)) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn(join(root, 'package-lock.json'))).every(([path, wanted]) => {
    if (path === '') return true;
    if (installed[path] === undefined) return wanted.optional === true;
    return installed[path].version === wanted.version && existsSync(join(root, path));
  });
}

export function installDependencies(root) {
  // Without scripts, so that `prepare` does not build a second time.
  const flags = ['--include=dev', '--include=optional', '--ignore-scripts', '--no-audit', '--no-fund'];
  run('npm', ['ci', ...flags, '--prefer-offline', '--loglevel=error'], { cwd: root });
}

/** The folders of tests that need large packages. Each lists its own, so that only a test run fetches them. */
export function testPackagesIn(root) {
  return readdirSync(join(root, 'test'))
    .map((name) => join(root, 'test', name))
    .filter((folder) => existsSync(join(folder, 'package-lock.json')));
}

function packagesIn(lockFile) {
  return JSON.parse(readFileSync(lockFile, 'utf8')).packages;
}
