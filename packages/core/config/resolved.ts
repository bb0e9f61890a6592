import type { ErrorRule } from '../errors/rules.js';
import type { StoreSettings } from '../store/config.js';
import type { ResolvedPolicy } from './resolved-policy.js';
import type { ResolvedWorkflow } from './workflows/resolved.js';

// A config past the config layer: one spelling, milliseconds, rates from 0 to 1, defaults filled in, deeply frozen.
// An absent section is switched off. A policy is plain JSON, so that a workflow run can store the one it started with.

export type * from './resolved-policy.js';

/** One line of `routes`, `upstreams`, `methods` or `activities`. */
export interface Binding {
  /** The key as written. A variable that is set stays `${NAME}`: this is shown and logged, and it may hold a secret. */
  readonly pattern: string;
  readonly policy: string;
}

export interface RouteBinding extends Binding {
  /** Upper case; absent for any method. */
  readonly method?: string;
  /** A path-to-regexp 8 pattern. */
  readonly path: string;
}

export interface UpstreamBinding extends Binding {
  readonly method?: string;
  /** As `URL.hostname` spells it; may begin with `*.`. */
  readonly host: string;
  readonly port?: number;
  readonly path?: string;
}

/** An absent rule is switched off. */
export interface AlertSettings {
  readonly windowMs: number;
  readonly minCalls: number;
  readonly errorRateIncrease?: number;
  readonly retryExhaustionRate?: number;
  readonly p99LatencyMs?: number;
}

/** The keys that lead to a value of a ResolvedConfig, such as `['policies', 'api', 'fallback', 'value']`. */
export type ValuePath = readonly (string | number)[];

export interface ResolvedConfig {
  /** The file that it came from, if any. */
  readonly file?: string;
  /** Always has `default`. */
  readonly policies: ReadonlyMap<string, ResolvedPolicy>;
  readonly errors: readonly ErrorRule[];
  readonly routes: readonly RouteBinding[];
  readonly upstreams: readonly UpstreamBinding[];
  /** From `Class.method` to a policy's name. */
  readonly methods: ReadonlyMap<string, string>;
  /** From the name of a Temporal activity, or `*` for every other, to a policy's name. */
  readonly activities: ReadonlyMap<string, string>;
  readonly workflows: ReadonlyMap<string, ResolvedWorkflow>;
  readonly store: StoreSettings;
  /** Absent with `alerts: false`. */
  readonly alerts?: AlertSettings;
  /** The values that environment variables supplied, in whole or in part. They may be secrets. */
  readonly fromEnvironment: readonly ValuePath[];
}
