import { type ConfigProblem, MODULES, type Place } from '../../core/index.js';

const POLICY_RULES = MODULES.flatMap((module) => Object.keys(module.warnings ?? {}));

export const RULES: readonly string[] = [...new Set([...POLICY_RULES, 'shadowed-binding', 'unused-policy'])].sort();

/** Something that loads, but is probably not what was meant. */
export interface Warning extends ConfigProblem {
  readonly rule: string;
}

export function warning(rule: string, { file, line, column, path }: Place, message: string): Warning {
  return { file, line, column, path, rule, message };
}
