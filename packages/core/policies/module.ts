import type { Place, Problems } from '../config/problems.js';
import type { Resolver } from '../config/resolve/resolver.js';
import type { ResolvedPolicy } from '../config/resolved.js';
import type { WrittenPolicy } from '../config/schema/policy.js';
import type { Entries } from '../config/schema/shapes.js';
import type { EventTable } from '../events/log-line.js';
import type { BoundHandler } from '../handlers.js';
import type { StateMetric } from '../metrics/state-reading.js';
import type { Part } from '../pipeline/part.js';
import type { CallProfile } from '../pipeline/profile.js';
import type { Declaration, Services, SharedKind } from '../state/shared-state.js';

/** All that the rest of the library knows of one policy. */
export interface PolicyModule<Keys extends Entries, Settings extends object, Events> extends PolicySyntax<Keys> {
  /** Its share of the resolved policy, with every default. It must be plain JSON, since workflow runs store it. */
  resolve(written: WrittenPolicy, resolver: Resolver): Settings;
  /** Runs once for each pipeline, also where the policy lacks its section. */
  create(policy: ResolvedPolicy, host: Host): Part | undefined;
  /** Its events, each with its log line or `null`. */
  readonly events: EventTable<Events>;
  /** The figures that its shared state gives as `readings()`, by name, such as `bulkhead.limit`. */
  readonly metrics?: Readonly<Record<string, StateMetric>>;
  /** What `check` warns of, by the name of the rule. */
  readonly warnings?: CheckRules;
  /** Likewise, for what is only unwise. `--strict` does not fail on it. */
  readonly advice?: CheckRules;
  /** The longest that it can hold up one attempt, besides that attempt's own time and backoff. `explain` adds these. */
  longestWaitMs?(policy: ResolvedPolicy, profile: CallProfile): number;
  /** For `simulate`: its settings without what needs the application's code or a store, and what that changes. */
  simulated?(policy: ResolvedPolicy): { readonly settings: Settings; readonly notes: readonly unknown[] };
}

/** How a policy is written in a config. Paths are in camelCase, with dots. */
export interface PolicySyntax<Keys extends Entries> {
  /** Its key in a policy. */
  readonly section: keyof Keys & string;
  /** That key, and any other spellings of it. */
  readonly keys: Keys;
  /** It has no defaults to run on, so an empty section, as when its keys are commented out, says nothing. */
  readonly needsKeys?: boolean;
  /** Keys of its section of which an heir's replaces all that it would inherit. */
  readonly alternatives?: readonly string[];
  /** Values that can be written in two places, with the one place where they are kept. */
  readonly moves?: Readonly<Record<string, string>>;
  /** Where a written value is in the resolved policy. Not needed for the same path, or for a duration's added `Ms`. */
  readonly resolvedPaths?: Readonly<Record<string, string>>;
  /** The key in the file for a resolved path, where that is not the path in snake_case without `Ms`. */
  readonly writtenKeys?: Readonly<Record<string, string>>;
  /** Reports what is wrong in a config, but would be right in code. */
  checkConfigured?(written: WrittenPolicy, problems: Problems): void;
}

/** What a module is given in order to make its part. */
export interface Host extends Services {
  readonly declaration: Declaration;
  /** The instance's one object of this kind. It outlives reloads, and may have the hooks of `Shared`. */
  shared<Kind extends object>(kind: SharedKind<Kind>): Kind;
  /** A handler that the config names. It is looked up on each use, since a stored policy may name one that is gone. */
  handler(name: string): BoundHandler;
}

export type CheckRules = Readonly<Record<string, (subject: CheckSubject) => Iterable<Finding>>>;

/** A policy for `check`: a named one, or that of a workflow step. */
export interface CheckSubject {
  readonly policy: ResolvedPolicy;
  /** Where each value was written, by its resolved path. */
  readonly origins: ReadonlyMap<string, Place>;
  /** The parts of the file that use it. Code may use it for anything else. */
  readonly usedBy: ReadonlySet<'routes' | 'upstreams' | 'methods' | 'activities' | 'workflows'>;
  /** A store may be written and still be absent here, as with `${REDIS_URL:-}`. */
  readonly mentionsStore: boolean;
  /** The custom codes that some rule of the file gives, in upper case. */
  readonly declaredCodes: ReadonlySet<string>;
  /** Of a call whose every attempt fails at the last moment. */
  readonly schedule: {
    readonly maxAttempts: number | 'unlimited';
    readonly shortestWaitsMs: number;
    readonly limitsMs: number;
    readonly attempts: readonly { readonly limitMs: number }[];
  };
}

/** The resolved path of the value that a warning is about, and its message. */
export type Finding = readonly [path: string, message: string];
