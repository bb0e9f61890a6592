import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { isOpcodeError } from '../../errors/opcode-error.js';
import {
  type ConfigOptions,
  type ConfigProblem,
  type LoadedConfig,
  loadConfigText,
  type ResolvedPolicy,
} from '../index.js';

export function load(yaml: string, options: ConfigOptions = {}): LoadedConfig {
  return loadConfigText(yaml, 'test.yaml', { env: {}, ...options });
}

/** The policy whose keys are given as the inside of a flow mapping. */
export function policyOf(keys: string, options?: ConfigOptions): ResolvedPolicy {
  return load(`policies: { p: { ${keys} } }`, options).config.policies.get('p') as ResolvedPolicy;
}

export function problemsOf(action: () => unknown): ConfigProblem[] {
  try {
    action();
  } catch (error) {
    if (isOpcodeError(error) && error.code === 'CONFIG_ERROR') return error.details?.problems as ConfigProblem[];
    throw error;
  }
  throw new Error('The config was accepted');
}

export function scratchDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'resilience-config-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
