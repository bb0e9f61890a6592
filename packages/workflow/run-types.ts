import type { AttemptRecord, ErrorCategory, ErrorCode } from '../core/index.js';

export type RunStatus =
  'running' | 'waiting' | 'suspended' | 'completed' | 'partial' | 'failed' | 'cancelled' | 'rolled_back' | 'abandoned';

export type StepStatus = 'pending' | 'running' | 'waiting' | 'completed' | 'failed' | 'skipped' | 'cancelled';

/** The methods of `Workflows` that change a run. */
export type RunOperation = 'decide' | 'resume' | 'cancel' | 'acceptPartial' | 'retryFailed' | 'rollback' | 'abandon';

/** A failure as it is stored: plain data, the same before and after a restart. */
export interface RunError {
  readonly code: ErrorCode;
  readonly message: string;
  readonly category: ErrorCategory;
  readonly retryable: boolean;
  readonly step_id?: string;
  readonly details?: Readonly<Record<string, unknown>>;
  readonly recovery_suggestions?: readonly string[];
  /** The failed attempts; of a long history, the first and the last 99. */
  readonly attempts: readonly AttemptRecord[];
  /** Attempts after the first. */
  readonly retry_count: number;
  /** False while the step waits for its next attempt. */
  readonly is_final: boolean;
  /** Only with the `debug` option. */
  readonly stack?: string;
  /** The stack was cut to 50 lines and 10 KB. */
  readonly truncated?: boolean;
}

export interface RunStep {
  readonly status: StepStatus;
  readonly output?: unknown;
  readonly error?: RunError;
  /** How many attempts were made. */
  readonly attempts: number;
  readonly startedAt?: string;
  readonly endedAt?: string;
  /** The fallback or route that was called for when this step failed. */
  readonly handledBy?: string;
  /** For a decision step that has begun. */
  readonly decision?: {
    readonly options: readonly string[];
    readonly expiresAt?: string;
    /** The option that was taken, once there is one. */
    readonly option?: string;
    /** With `option`: nobody decided in time, so it is the decision's `fallback`. */
    readonly timedOut?: boolean;
  };
  /** For a sub-workflow step that has begun. */
  readonly childRunId?: string;
  /** Present once the step's opposite action has begun. */
  readonly compensation?: {
    readonly status: 'running' | 'completed' | 'failed';
    readonly attempts: number;
    readonly error?: RunError;
  };
}

/** What `list` gives for each run. Times are in ISO 8601. */
export interface RunSummary {
  readonly id: string;
  readonly workflow: string;
  readonly status: RunStatus;
  readonly startedAt: string;
  readonly endedAt?: string;
  /** The run whose step started this one. */
  readonly parentId?: string;
}

/** What is left to do by hand after a run stopped part-way. It is reported and never executed. */
export interface CleanupInstructions {
  /** The steps whose effects may still be in place, latest first, with the action that would undo each. */
  readonly steps: readonly { readonly step_id: string; readonly compensate?: string }[];
  readonly manual_steps?: readonly string[];
  readonly automated_cleanup?: unknown;
}

/** How far a run with `partial_success` came. It is also the `details` of a PARTIAL_FAILURE. */
export interface PartialResult {
  readonly steps: Readonly<
    Record<
      string,
      { readonly status: StepStatus; readonly duration_ms: number; readonly error?: Pick<RunError, 'code' | 'message'> }
    >
  >;
  /** From 0 to 1. */
  readonly success_rate: number;
  readonly min_required: number;
}

/**
 * A run at one moment: plain data, and a copy of its own.
 *
 * @example
 * const run = await workflows.run('checkout', order);
 * if (run.status === 'failed') console.error(run.error?.step_id, run.error?.code);
 */
export interface Run extends RunSummary {
  readonly steps: Readonly<Record<string, RunStep>>;
  /** The ids of `steps` as the workflow lists them. An object cannot keep that order for ids such as "10". */
  readonly stepOrder: readonly string[];
  readonly error?: RunError;
  /** While it is `suspended`: when its `timeout` passed, and how long that is. */
  readonly suspension?: { readonly at: string; readonly timeoutMs: number };
  /** The operations that its present state allows. */
  readonly operations: readonly RunOperation[];
  readonly partial_success?: PartialResult;
  readonly cleanup_instructions?: CleanupInstructions;
}

export interface ListOptions {
  readonly workflow?: string;
  readonly status?: RunStatus;
  /** From 1 to 200; 50 by default. */
  readonly limit?: number;
  /** The `nextCursor` of the page before. */
  readonly cursor?: string;
}

/** Newest first. */
export interface RunPage {
  readonly runs: readonly RunSummary[];
  /** Absent on the last page. */
  readonly nextCursor?: string;
}
