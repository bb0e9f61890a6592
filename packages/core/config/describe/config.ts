import type { Binding, ResolvedConfig, ValuePath } from '../resolved.js';
import { type DescribedValue, describePolicy, describeSection, nest } from './policy.js';
import { describeStep, describeWorkflow } from './workflow.js';

export const HIDDEN = '[hidden]';

type Json = Record<string, unknown>;

export interface DescribedConfig {
  readonly policies: Record<string, Json>;
  readonly routes: Record<string, string>;
  readonly upstreams: Record<string, string>;
  readonly methods: Record<string, string>;
  readonly activities: Record<string, string>;
  readonly workflows: Record<string, Json & { readonly steps: readonly Json[] }>;
  readonly store: Json;
  readonly alerts: Json | false;
}

const byPattern = (bindings: readonly Binding[]): Record<string, string> =>
  Object.fromEntries(bindings.map(({ pattern, policy }) => [pattern, policy]));

/** The config as plain JSON in the spelling of the file, without store addresses or settings from the environment. */
export function describeConfig(config: ResolvedConfig): DescribedConfig {
  const hidden = new Set(config.fromEnvironment.map(String));
  const masked = (prefix: ValuePath, values: readonly DescribedValue[]): Json =>
    nest(
      values.map(({ key, path, value }) => ({
        key,
        value: hidden.has(String([...prefix, ...path.split('.')])) ? HIDDEN : value,
      })),
    );
  const workflows = [...config.workflows].map(([name, { definition }]) => {
    const steps = definition.steps.map((step) =>
      masked(['workflows', name, 'steps', step.id], describeStep(step, definition, config)),
    );
    return [name, { ...masked(['workflows', name], describeWorkflow(definition)), steps }];
  });
  const { redis, postgres, ...store } = config.store;
  return {
    policies: Object.fromEntries(
      [...config.policies].map(([name, policy]) => [name, masked(['policies', name], describePolicy(policy))]),
    ),
    routes: byPattern(config.routes),
    upstreams: byPattern(config.upstreams),
    methods: Object.fromEntries(config.methods),
    activities: Object.fromEntries(config.activities),
    workflows: Object.fromEntries(workflows),
    store: masked(
      ['store'],
      describeSection({ ...(redis && { redis: HIDDEN }), ...(postgres && { postgres: HIDDEN }), ...store }),
    ),
    alerts: config.alerts ? masked(['alerts'], describeSection(config.alerts)) : false,
  };
}
