import { METHODS } from 'node:http';
import {
  didYouMean,
  type LoadedConfig,
  OpcodeError,
  type Place,
  placeOf,
  type ResolvedPolicy,
} from '../../core/index.js';
import { compileRoutes, pathOf } from '../../http/inbound/routes.js';
import { matchUpstream } from '../../http/outbound/upstreams.js';
import { policyNamed } from '../config-file.js';

/** What was asked about, and the policy that applies to it. */
export interface Subject {
  readonly kind: 'policy' | 'route' | 'upstream' | 'method' | 'activity';
  readonly policy: ResolvedPolicy;
  /** The line that chose the policy. */
  readonly binding?: Place;
  /** Of a request. */
  readonly method?: string;
  /** Of a request to an upstream. */
  readonly url?: URL;
  /** What the policy alone does not tell about how it was chosen. */
  readonly notes: readonly string[];
}

const REQUEST = /^(?:([a-z]+)\s+)?(\/.*|https?:\/\/.*|[^\s/]+(?::\d+|\/.*))$/i;

function routeSubject(loaded: LoadedConfig, method: string, url: string): Subject {
  const { config, written } = loaded;
  const binding = compileRoutes(config.routes)(method, pathOf(url));
  if (!binding) {
    const policy = loaded.derive({ base: 'default', only: ['timeout'], origin: 'explain' });
    return {
      kind: 'route',
      policy,
      notes: ["No route matches, so resilienceMiddleware() applies only default's timeout."],
    };
  }
  const policy = policyNamed(config, binding.policy);
  return { kind: 'route', policy, method, binding: placeOf(written.routes ?? {}, binding.pattern), notes: [] };
}

function upstreamSubject({ config, written }: LoadedConfig, method: string, address: string): Subject {
  const url = /^[a-z]+:\/\//i.test(address) ? address : `https://${address}`;
  if (!/^https?:/i.test(url) || !URL.canParse(url)) {
    throw new OpcodeError('VALIDATION_ERROR', 'That is not a valid URL for HTTP or HTTPS.');
  }
  const binding = matchUpstream(config.upstreams, method, new URL(url));
  const policy = policyNamed(config, binding?.policy ?? 'default');
  const request = { kind: 'upstream', policy, method, url: new URL(url) } as const;
  if (!binding) return { ...request, notes: ['No upstream matches, so default applies.'] };
  return { ...request, binding: placeOf(written.upstreams ?? {}, binding.pattern), notes: [] };
}

function methodSubject({ config, written }: LoadedConfig, name: string): Subject {
  const bound = config.methods.get(name);
  const policy = policyNamed(config, bound ?? 'default');
  if (bound !== undefined) return { kind: 'method', policy, binding: placeOf(written.methods ?? {}, name), notes: [] };
  const notes = [
    `No line of methods names it${didYouMean(name, config.methods.keys()) || '.'}`,
    'Unless its decorator names a policy, @Retry and @Resilient use default, and the others only their own section.',
  ];
  return { kind: 'method', policy, notes };
}

function activitySubject({ config, written }: LoadedConfig, name: string): Subject {
  const key = config.activities.has(name) ? name : '*';
  const bound = config.activities.get(key);
  const policy = policyNamed(config, bound ?? 'default');
  const notes = ['Temporal makes the retries. failover, fallback, hedge, retry.budget and idempotency do not apply.'];
  if (bound !== undefined) return { kind: 'activity', policy, binding: placeOf(written.activities ?? {}, key), notes };
  const unbound = [
    `No line of activities names it${didYouMean(name, config.activities.keys()) || '.'}`,
    "It keeps its workflow's timeouts, attempts and waits, and gets the rest of default.",
  ];
  return { kind: 'activity', policy, notes: [...unbound, ...notes] };
}

function readMethod(word = 'GET'): string {
  const method = word.toUpperCase();
  if (METHODS.includes(method)) return method;
  throw new OpcodeError('VALIDATION_ERROR', `${method} is not an HTTP method${didYouMean(method, METHODS) || '.'}`);
}

/** A policy's name comes first; then an activity; then a request, with or without its method; then `Class.method`; then a bare host. */
export function findSubject(loaded: LoadedConfig, text: string): Subject {
  const { config } = loaded;
  const asPolicy = (): Subject => ({ kind: 'policy', policy: policyNamed(config, text), notes: [] });
  if (config.policies.has(text)) return asPolicy();
  const activity = config.activities.has(text) ? text : /^activity\s+(.+)$/i.exec(text)?.[1];
  if (activity !== undefined) return activitySubject(loaded, activity);
  const [, method, target] = REQUEST.exec(text) ?? [];
  if (target) return (target.startsWith('/') ? routeSubject : upstreamSubject)(loaded, readMethod(method), target);
  if (config.methods.has(text) || /^[\p{Lu}_$][^\s.]*\.[^\s.]+$/u.test(text)) return methodSubject(loaded, text);
  const [, hostMethod, host = ''] = /^(?:([a-z]+)\s+)?([\w.-]+)$/i.exec(text) ?? [];
  const isBound = config.upstreams.some((binding) => binding.host === host.toLowerCase());
  if (!isBound && !hostMethod && !host.includes('.') && host !== 'localhost') return asPolicy();
  const subject = upstreamSubject(loaded, readMethod(hostMethod), host);
  // A word with a dot may as well be a slip for a method or a policy.
  const advice = subject.binding ? '' : didYouMean(text, [...config.methods.keys(), ...config.policies.keys()]);
  return advice ? { ...subject, notes: [`This was read as a host${advice}`, ...subject.notes] } : subject;
}
