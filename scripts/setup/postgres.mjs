import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';

const INITDB = process.platform === 'win32' ? 'initdb.exe' : 'initdb';
// Debian and Homebrew keep the server's programs off PATH, in a folder for each version.
const VERSIONED_HOMES = ['/usr/lib/postgresql', '/opt/homebrew/opt', '/usr/local/opt'];

/** The folder that holds `initdb` and `postgres`, or undefined where Postgres is not installed. */
export function findPostgresPrograms() {
  const folders = [
    ...(process.env.PATH ?? '').split(delimiter).filter(Boolean),
    ...VERSIONED_HOMES.flatMap(versionsIn),
  ];
  const initdb = folders.map((folder) => join(folder, INITDB)).find(existsSync);
  return initdb && dirname(realpathSync(initdb));
}

function versionsIn(home) {
  if (!existsSync(home)) return [];
  return readdirSync(home)
    .filter((name) => /^(postgresql@)?\d+$/.test(name))
    .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }))
    .map((name) => join(home, name, 'bin'));
}
