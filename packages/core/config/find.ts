import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { OpcodeError } from '../errors/opcode-error.js';

const USUAL_PLACES = ['config/resilience.yaml', 'config/resilience.yml', 'resilience.yaml', 'resilience.yml'];

/** The absolute path of the file to use when none is named. Throws CONFIG_ERROR if RESILIENCE_CONFIG leads nowhere. */
export function findConfigFile(): string | undefined {
  const named = process.env.RESILIENCE_CONFIG;
  if (!named) return USUAL_PLACES.map((place) => resolve(place)).find((path) => existsSync(path));
  const path = resolve(named);
  if (existsSync(path)) return path;
  throw new OpcodeError('CONFIG_ERROR', `RESILIENCE_CONFIG names ${path}, but there is no such file.`);
}
