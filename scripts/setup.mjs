// Makes a fresh clone ready to run, and does nothing when it already is. With --services, also what the tests need.
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isBuildCurrent } from './setup/build.mjs';
import { run } from './setup/commands.mjs';
import { areDependenciesCurrent, installDependencies, testPackagesIn } from './setup/dependencies.mjs';
import { ensureServices } from './setup/services.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));

function ensureDependencies(folder) {
  if (areDependenciesCurrent(folder)) return;
  console.error(`Installing dependencies${folder === root ? '' : ` of ${relative(root, folder)}`}...`);
  installDependencies(folder);
}

try {
  ensureDependencies(root);
  if (!isBuildCurrent(root)) {
    console.error('Building...');
    run('npm', ['run', '--silent', 'build', '--', '--log-level', 'warn'], { cwd: root, env: { SKIP_TYPES: '' } });
  }
  if (process.argv.includes('--services')) {
    for (const folder of testPackagesIn(root)) ensureDependencies(folder);
    ensureServices();
  }
} catch (error) {
  console.error(`Set-up failed: ${error.message}`);
  process.exitCode = 1;
}
