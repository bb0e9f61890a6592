import type { DerivedPolicy } from './derived.js';
import { type Place, Problems } from './problems.js';
import { readTree } from './read/reader.js';
import { resolveDocument } from './resolve/config.js';
import { derivePolicy } from './resolve/derive.js';
import { originsOf } from './resolve/origins.js';
import { Resolver } from './resolve/resolver.js';
import { createScope } from './resolve/scope.js';
import type { ResolvedConfig, ResolvedPolicy } from './resolved.js';
import { document, type WrittenConfig } from './schema/document.js';
import { treeFromObject } from './source/from-object.js';
import { treeFromYaml } from './source/from-yaml.js';
import { readText } from './source/read-text.js';
import type { TreeNode } from './source/tree.js';
import type { Environment } from './source/variables.js';

export interface ConfigOptions {
  /** The handlers that exist. Without it, handler names are not checked. */
  readonly handlerNames?: ReadonlySet<string>;
  /** `process.env` by default. */
  readonly env?: Environment;
}

export interface LoadedConfig {
  readonly config: ResolvedConfig;
  /** It sets nothing but perhaps `version`, as a file does that is still being written. */
  readonly empty: boolean;
  /** What was written, in one spelling. `placeOf` tells where any part of it stands. */
  readonly written: WrittenConfig;
  /** The policies that a binding, a workflow or another policy names. */
  readonly referencedPolicies: ReadonlySet<string>;
  /** Throws CONFIG_ERROR for an unknown base or bad overrides. */
  derive(policy: DerivedPolicy): ResolvedPolicy;
  /** Where each value of a policy was written, by its resolved path, such as `retry.delayMs`. The rest are defaults. */
  originsOf(policy: string): ReadonlyMap<string, Place>;
  /** The policies of workflow steps, with their own overrides, and where each value was written. */
  stepPolicies(): { policy: ResolvedPolicy; origins: ReadonlyMap<string, Place> }[];
}

function load(tree: TreeNode, file: string | undefined, options: ConfigOptions, problems: Problems): LoadedConfig {
  const written = readTree(document, tree, file, problems);
  const scope = createScope(written, options.handlerNames, problems);
  const resolver = new Resolver(scope, problems);
  const config = resolveDocument(written, scope, resolver);
  problems.throwIfAny();
  const extended = [...scope.policies.values()].flatMap((policy) => policy.extends ?? []);
  return {
    config,
    empty: Object.entries(written).every(([key, value]) => key === 'version' || (value instanceof Map && !value.size)),
    written,
    referencedPolicies: new Set([...resolver.referenced, ...extended]),
    derive: (policy) => derivePolicy(policy, scope),
    originsOf: (name) => originsOf(scope.policies.get(name) ?? {}),
    stepPolicies: () => resolver.inline.map(({ policy, written }) => ({ policy, origins: originsOf(written) })),
  };
}

/** Loads YAML or JSON text; `file` names it in problems. */
export function loadConfigText(text: string, file: string, options: ConfigOptions = {}): LoadedConfig {
  const problems = new Problems(file);
  return load(treeFromYaml(text, file, options.env ?? process.env, problems), file, options, problems);
}

/** Throws a CONFIG_ERROR that lists every problem, also in `details.problems`. */
export function loadConfigFile(path: string, options: ConfigOptions = {}): LoadedConfig {
  return loadConfigText(readText(path), path, options);
}

/** As `loadConfigFile`, for an object written in code. */
export function resolveConfig(object: unknown, options: ConfigOptions = {}): LoadedConfig {
  const problems = new Problems('The resilience config');
  return load(treeFromObject(object, options.env ?? process.env, problems), undefined, options, problems);
}
