import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { scratchDirectory } from '../../core/config/testing/helpers.js';
import { runProgram } from '../program.js';

/** Runs a command line in this process, and gives what a shell would see. */
export async function runCli(args: string[]): Promise<{ status: number; stdout: string; stderr: string }> {
  const printed = { stdout: '', stderr: '' };
  const spies = (['stdout', 'stderr'] as const).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => {
      printed[name] += text;
      return true;
    }),
  );
  try {
    await runProgram(['node', 'opcode-resilience', ...args]);
    return { status: Number(process.exitCode ?? 0), ...printed };
  } finally {
    process.exitCode = undefined;
    for (const spy of spies) spy.mockRestore();
  }
}

export function configFile(content: string | Buffer): string {
  const file = join(scratchDirectory(), 'resilience.yaml');
  writeFileSync(file, content);
  return file;
}
