import { createHash } from 'node:crypto';
import { type ResolvedConfig, type ResolvedPolicy, redact } from '../core/index.js';

const HIDDEN = '(hidden)';

type Setting = readonly [name: string, value: string];
interface Section {
  readonly name: string;
  readonly settings: readonly Setting[];
}

export interface ConfigView {
  /** Changes when anything shown does. */
  readonly version: string;
  readonly bindings: readonly { kind: string; pattern: string; policy: string }[];
  readonly policies: readonly { name: string; sections: readonly Section[] }[];
  readonly general: readonly Section[];
}

const views = new WeakMap<ResolvedConfig, ConfigView>();

/** The resolved config as text. Store addresses and fallback values, which may hold anything, are left out. */
export function configView(config: ResolvedConfig): ConfigView {
  const view = views.get(config) ?? describe(config);
  views.set(config, view);
  return view;
}

function describe(config: ResolvedConfig): ConfigView {
  const { routes, upstreams, methods, store, alerts } = config;
  const content = {
    bindings: [
      ...routes.map(({ pattern, policy }) => ({ kind: 'route', pattern, policy })),
      ...upstreams.map(({ pattern, policy }) => ({ kind: 'upstream', pattern, policy })),
      ...[...methods].map(([pattern, policy]) => ({ kind: 'method', pattern, policy })),
    ],
    policies: [...config.policies].map(([name, policy]) => ({ name, sections: policySections(policy) })),
    general: sectionsOf({
      store: { redis: store.redis && HIDDEN, postgres: store.postgres && HIDDEN, prefix: store.prefix },
      alerts: alerts ?? { enabled: false },
    }),
  };
  return { version: createHash('sha256').update(JSON.stringify(content)).digest('hex').slice(0, 16), ...content };
}

function policySections(policy: ResolvedPolicy): Section[] {
  const {
    name: _name,
    errors,
    fallback,
    mapErrors,
    propagateContext,
    propagateDeadline,
    metrics,
    idempotent,
    ...sections
  } = policy;
  return sectionsOf({
    ...sections,
    fallback: fallback && { ...fallback, value: fallback.value && HIDDEN },
    errors: Object.fromEntries(errors.map((rule, index) => [index + 1, rule])),
    switches: { idempotent, mapErrors, propagateContext, propagateDeadline, metrics },
  });
}

function sectionsOf(sections: Record<string, object | undefined>): Section[] {
  return Object.entries(sections)
    .map(([name, section]) => ({ name: snakeCase(name), settings: settingsOf(section ?? {}) }))
    .filter(({ settings }) => settings.length > 0);
}

function settingsOf(section: object): Setting[] {
  return Object.entries(section)
    .filter(([, value]) => value !== undefined && !(Array.isArray(value) && value.length === 0))
    .map(([key, value]) => [snakeCase(key.replace(/Ms$/, '')), textOf(key, value)]);
}

function textOf(key: string, value: unknown): string {
  if (Array.isArray(value)) return value.map((item) => textOf(key, item)).join(', ');
  if (typeof value === 'object' && value !== null) {
    if ('ms' in value) return textOf('windowMs', value.ms);
    return `{ ${settingsOf(value)
      .map(([name, text]) => `${name}: ${text}`)
      .join('; ')} }`;
  }
  if (typeof value !== 'number') return redact(String(value));
  if (key.endsWith('Ms')) return durationText(value);
  if (key === 'statusClasses') return `${value}xx`;
  return /^(?:jitter|ratio|rate)$|Rate/.test(key) ? `${Number((value * 100).toFixed(4))}%` : String(value);
}

function durationText(ms: number): string {
  const units = [
    ['h', 3_600_000],
    ['m', 60_000],
    ['s', 1000],
  ] as const;
  const [unit, size] = units.find(([, size]) => ms >= size && ms % size === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}

function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}
