import type { AttemptContext, RepeatSafety } from '../../core/index.js';
import type { Plan } from './plan.js';
import type { GuardState } from './states.js';

/** What a request knows of each policy that applies to it. */
export interface GuardView {
  readonly plan: Plan;
  /** How many guards are around it. */
  readonly depth: number;
  /** The attempt that was current when the request reached the policy. */
  readonly outerContext: AttemptContext | undefined;
  readonly state: GuardState;
  /** Whether the handler has run at all. */
  readonly started: boolean;
  /** The handler runs, and its outcome still counts. */
  readonly running: boolean;
  readonly holdsPermit: boolean;
  /** Whether the request may be run again. Missing until the pipeline has returned the call. */
  readonly safety: RepeatSafety | undefined;
  /** A response has begun. */
  responded(status: number): void;
  /** Ends the call, and tells a running handler to stop. */
  cancel(): void;
  /** Ends the call of a running handler as neither a success nor a failure, without telling it to stop. */
  dismiss(): void;
  releasePermit(): void;
}
