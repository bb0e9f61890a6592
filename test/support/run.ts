import { execFile } from 'node:child_process';
import { join, resolve } from 'node:path';

export const checkout = resolve(import.meta.dirname, '../..');

// What npm and vitest tell their own children would make a child act as part of this checkout.
const INHERITED =
  /^(npm_(package|lifecycle|command|config_local_prefix)|VITEST|NODE_(ENV|PATH)$|INIT_CWD$|SKIP_TYPES$)/;
const environment = Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name)));

/** Resolves when the program ends by itself with status 0; otherwise rejects with all that it printed. */
export function run(
  command: string,
  args: string[],
  { cwd = checkout, env = {}, timeout = 600_000 } = {},
): Promise<{ stdout: string; stderr: string }> {
  return new Promise((resolve, reject) => {
    const options = { cwd, env: { ...environment, ...env }, timeout, maxBuffer: 64 * 1024 * 1024 };
    execFile(command, args, options, (error, stdout, stderr) => {
      if (!error) return resolve({ stdout, stderr });
      const ending = error.killed ? 'did not end' : `ended with ${error.code ?? error.signal}`;
      reject(new Error(`${command} ${args.join(' ')} ${ending}\n${stdout}\n${stderr}`));
    });
  });
}

export const runNode = (args: string[], options?: Parameters<typeof run>[2]) => run(process.execPath, args, options);

/** Runs one of the checkout's development tools, such as tsc or jest. */
export const runTool = (name: string, args: string[], options?: Parameters<typeof run>[2]) =>
  run(join(checkout, 'node_modules', '.bin', name), args, options);
