import { describeConfig, digest, HIDDEN, type ResolvedConfig, redact } from '../core/index.js';

type Json = Record<string, unknown>;

interface Section {
  readonly name: string;
  readonly settings: readonly (readonly [name: string, value: string])[];
}

export interface ConfigView {
  /** Changes when anything shown does. */
  readonly version: string;
  readonly bindings: readonly { kind: string; pattern: string; policy: string }[];
  readonly policies: readonly { name: string; sections: readonly Section[] }[];
  readonly workflows: readonly { name: string; sections: readonly Section[] }[];
  readonly general: readonly Section[];
}

const views = new WeakMap<ResolvedConfig, ConfigView>();

/** The resolved config as rows of text, without secrets. */
export function configView(config: ResolvedConfig): ConfigView {
  const view = views.get(config) ?? describe(config);
  views.set(config, view);
  return view;
}

function describe(config: ResolvedConfig): ConfigView {
  const { policies, routes, upstreams, methods, activities, workflows, store, alerts } = describeConfig(config);
  const content = {
    bindings: Object.entries({ route: routes, upstream: upstreams, method: methods, activity: activities }).flatMap(
      ([kind, bindings]) => Object.entries(bindings).map(([pattern, policy]) => ({ kind, pattern, policy })),
    ),
    policies: Object.entries(policies).map(([name, policy]) => ({
      name,
      sections: sectionsOf(policy),
    })),
    workflows: Object.entries(workflows).map(([name, { steps, ...workflow }]) => ({
      name,
      sections: [sectionOf('(run)', workflow), ...steps.map(({ id, ...step }) => sectionOf(String(id), step))],
    })),
    general: sectionsOf({ store, alerts }),
  };
  return { version: digest(JSON.stringify(content)), ...content };
}

function sectionsOf(settings: Json): Section[] {
  const entries = Object.entries(settings);
  const sections = entries.filter(([, value]) => isObject(value));
  const switches = Object.fromEntries(entries.filter(([, value]) => !isObject(value)));
  return [...sections, ['switches', switches] as const]
    .map(([name, section]) => sectionOf(name, section as Json))
    .filter((section) => section.settings.length > 0);
}

function sectionOf(name: string, section: Json): Section {
  return { name, settings: Object.entries(section).map(([key, value]) => [key, textOf(`${name}.${key}`, value)]) };
}

function textOf(path: string, value: unknown): string {
  // It may hold anything, and in a config made in code nothing tells where that came from.
  if (path === 'fallback.value') return HIDDEN;
  if (Array.isArray(value)) return `[${value.map((item) => textOf('', item)).join(', ')}]`;
  if (!isObject(value)) return redact(String(value));
  const pairs = Object.entries(value).map(([key, item]) => `${key}: ${textOf('', item)}`);
  return `{ ${pairs.join(', ')} }`;
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
