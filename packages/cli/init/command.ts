import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import type { Command } from 'commander';
import { findConfigFile, OpcodeError } from '../../core/index.js';
import { print, printable, printJson } from '../output.js';
import { schemaPathFrom } from './schema-path.js';
import { starterFile } from './starter.js';

const alreadyThere = (file: string): OpcodeError =>
  new OpcodeError('CONFLICT', `${file} exists already, and was left as it is.`);

function defaultTarget(): string {
  if (process.env.RESILIENCE_CONFIG) return process.env.RESILIENCE_CONFIG;
  // A new config/resilience.yaml would be loaded instead of a resilience.yaml that is in use.
  const existing = findConfigFile();
  if (existing !== undefined) throw alreadyThere(relative('.', existing));
  return 'config/resilience.yaml';
}

function writeStarter(file: string): void {
  if (/\.json$/i.test(file)) throw new OpcodeError('VALIDATION_ERROR', 'The starter file is YAML; name it *.yaml.');
  const directory = dirname(resolve(file));
  try {
    mkdirSync(directory, { recursive: true });
    writeFileSync(file, starterFile(schemaPathFrom(directory)), { flag: 'wx' });
  } catch (cause) {
    const { code, syscall } = cause as NodeJS.ErrnoException;
    if (code === 'EEXIST' && syscall === 'open') throw alreadyThere(file);
    throw new OpcodeError('EXECUTION_ERROR', `${file} cannot be written (${syscall}: ${code}).`, { cause });
  }
}

export function registerInit(program: Command): void {
  program
    .command('init')
    .description('write a commented starter config; never overwrites one')
    .argument('[file]', 'where to write it (default: config/resilience.yaml)')
    .option('--json', 'print the result as JSON')
    .action((given: string | undefined, { json }: { json?: boolean }) => {
      const file = given ?? defaultTarget();
      writeStarter(file);
      if (json) printJson({ file });
      else print(`Wrote ${printable(file)}. Edit it, then run \`opcode-resilience check\`.`);
    });
}
