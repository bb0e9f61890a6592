import { relative } from 'node:path';
import {
  didYouMean,
  findConfigFile,
  type LoadedConfig,
  loadConfigFile,
  OpcodeError,
  type ResolvedConfig,
  type ResolvedPolicy,
} from '../core/index.js';

/** The file given on the command line, else the one that the library would load. */
export function chooseConfigFile(given: string | undefined): string {
  if (given !== undefined) return given;
  const found = findConfigFile();
  if (found === undefined) {
    throw new OpcodeError(
      'CONFIG_ERROR',
      'There is no config/resilience.yaml or resilience.yaml here. Name a file, or run `opcode-resilience init`.',
    );
  }
  const nearby = relative('.', found);
  return nearby.startsWith('..') ? found : nearby;
}

/** Handlers live in the application, so their names are not checked. */
export function loadChosenConfig(given: string | undefined): LoadedConfig {
  return loadConfigFile(chooseConfigFile(given));
}

export function policyNamed({ policies }: ResolvedConfig, name: string): ResolvedPolicy {
  const policy = policies.get(name);
  if (policy) return policy;
  const names = [...policies.keys()];
  const advice =
    didYouMean(name, names) || `; there are ${names.slice(0, 20).join(', ')}${names.length > 20 ? ', …' : ''}`;
  throw new OpcodeError('CONFIG_ERROR', `There is no policy ${JSON.stringify(name)}${advice}`);
}
