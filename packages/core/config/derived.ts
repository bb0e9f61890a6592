import type { PolicySection } from '../policies/combined.js';

export type { PolicySection };

/** A policy made in code from a configured one, as decorators and unbound routes need. */
export interface DerivedPolicy {
  /** The policy that it starts from. */
  readonly base: string;
  /**
   * Take only these sections of `base`, with its error rules and switches. Without `timeout` among them, or in
   * `overrides`, the result has no timeout.
   */
  readonly only?: readonly PolicySection[];
  /** Written as in `createResilience`, and merged over the base as `extends` would; a list is merged in order. */
  readonly overrides?: object | readonly object[];
  /** Names the place in a CONFIG_ERROR, such as `@Retry on Stock.reserve`. */
  readonly origin: string;
}
