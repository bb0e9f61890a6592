import type { ErrorRule } from '../errors/rules.js';
import type { PolicySettings } from '../policies/combined.js';

/** Each module in `policies/` adds its own sections. An absent section is switched off. */
export interface ResolvedPolicy extends PolicySettings {
  readonly name: string;
  /** Written as `retry.idempotent`; it also decides on fallbacks and hedges. */
  readonly idempotent?: boolean;
  /** The policy's own rules, then the global ones. */
  readonly errors: readonly ErrorRule[];
  /** With `fail`, a TypeError, ReferenceError or RangeError of the work is neither retried nor the target's fault. */
  readonly programmingErrors?: 'retry' | 'fail';
  /** The name of the handler for errors that no rule matches. */
  readonly classify?: string;
  readonly mapErrors: boolean;
  // These three may be written at the top of the file, for every policy, or in one policy.
  readonly propagateContext: boolean;
  readonly propagateDeadline: boolean;
  readonly metrics: boolean;
}
