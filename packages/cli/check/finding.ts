import type { Place, ResolvedPolicy } from '../../core/index.js';
import type { Rule } from './warning.js';

/** The rule, the resolved path of the value that it is about, and the message. */
export type Finding = readonly [rule: Rule, path: string, message: string];

/** A policy to check: a named one, or that of a workflow step. */
export interface Subject {
  readonly policy: ResolvedPolicy;
  readonly origins: ReadonlyMap<string, Place>;
  /** A store may be written and still be absent here, as with `${REDIS_URL:-}`. */
  readonly mentionsStore: boolean;
  /** The custom codes that some rule of the file gives, in upper case. */
  readonly declaredCodes: ReadonlySet<string>;
}
