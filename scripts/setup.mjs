// Makes a fresh clone ready to run, and does nothing when it already is. With --services, also what the tests need.
import { fileURLToPath } from 'node:url';
import { isBuildCurrent } from './setup/build.mjs';
import { run } from './setup/commands.mjs';
import { areDependenciesCurrent, installDependencies } from './setup/dependencies.mjs';
import { ensureServices } from './setup/services.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));

try {
  if (!areDependenciesCurrent(root)) {
    console.error('Installing dependencies...');
    installDependencies(root);
  }
  if (!isBuildCurrent(root)) {
    console.error('Building...');
    run('npm', ['run', '--silent', 'build', '--', '--log-level', 'warn'], { cwd: root, env: { SKIP_TYPES: '' } });
  }
  if (process.argv.includes('--services')) ensureServices();
} catch (error) {
  console.error(`Set-up failed: ${error.message}`);
  process.exitCode = 1;
}
