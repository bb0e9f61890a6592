import type { ConfigProblem, Place } from '../../core/index.js';

export const RULES = [
  'attempts-do-not-fit',
  'no-jitter',
  'no-budget',
  'breaker-never-trips',
  'never-retried',
  'unknown-code',
  'shadowed-binding',
  'unused-policy',
  'send-key-on-default',
  'chaos',
  'no-effect',
] as const;

export type Rule = (typeof RULES)[number];

/** Something that loads, but is probably not what was meant. */
export interface Warning extends ConfigProblem {
  readonly rule: Rule;
}

export function warning(rule: Rule, { file, line, column, path }: Place, message: string): Warning {
  return { file, line, column, path, rule, message };
}
