import { createRequire } from 'node:module';
import { OpcodeError } from './errors/opcode-error.js';

/** Loads a dependency when it is first needed. It is synchronous, so that it also works under fake timers. */
export function requireLazily<Module>(name: string): Module {
  return createRequire(import.meta.url)(name) as Module;
}

/** Loads an optional peer, or says what to install. */
export function requireOptional<Module>(name: string, neededFor: string): Module {
  try {
    createRequire(import.meta.url).resolve(name);
  } catch (cause) {
    throw new OpcodeError('CONFIG_ERROR', `${neededFor} needs the package "${name}". Run: npm install ${name}`, {
      cause,
    });
  }
  return requireLazily<Module>(name);
}
