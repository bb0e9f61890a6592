import { existsSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';

const SCHEMA_IN_PROJECT = 'node_modules/opcode-resilience/config/resilience.schema.json';

function nearestWith(name: string, start: string): string | undefined {
  for (let at = start; ; at = dirname(at)) {
    if (existsSync(resolve(at, name))) return at;
    if (at === dirname(at)) return undefined;
  }
}

/**
 * The JSON Schema as an editor reaches it from a file in `directory`: through node_modules, since a package manager's
 * real path may hold the version. Where the package is not installed yet, as under npx, it leads to where it will be.
 */
export function schemaPathFrom(directory: string): string {
  const here = resolve('.');
  const project =
    nearestWith(SCHEMA_IN_PROJECT, directory) ??
    nearestWith(SCHEMA_IN_PROJECT, here) ??
    nearestWith('package.json', directory) ??
    here;
  const path = relative(directory, resolve(project, SCHEMA_IN_PROJECT)).replaceAll(sep, '/');
  return path.startsWith('node_modules') ? `./${path}` : path;
}
