import type { AttemptRecord, WorkflowDefinition } from '../../core/index.js';
import type { RunError, RunOperation } from '../run-types.js';

// What is stored of a run: a header and a list of entries. Its state is a pure function of these, so the format
// version covers the interpreter's rules too. A change to either needs a new version.

export const FORMAT_VERSION = 1;

export interface RunHeader {
  readonly format: number;
  readonly id: string;
  readonly workflow: string;
  /** The workflow, and every sub-workflow that it can reach. */
  readonly definitions: readonly WorkflowDefinition[];
  readonly input?: unknown;
  readonly startedAt: number;
  /** `round` is how often the parent had retried its step when it started this run. */
  readonly parent?: { readonly id: string; readonly rootId: string; readonly round: number };
  /** Of a sub-workflow that replaces an undone one: the steps whose effects may be in place, each with its key. */
  readonly keptKeys?: readonly (readonly [stepId: string, key: string])[];
}

/** The id makes a second delivery harmless. */
export type Command = { readonly id: string } & (
  | { readonly operation: 'decide'; readonly stepId: string; readonly option: string }
  | { readonly operation: Exclude<RunOperation, 'decide'> }
  // These two come from the parent run.
  | { readonly operation: 'retryForParent'; readonly round: number }
  | { readonly operation: 'undoForParent'; readonly includeFailed: boolean }
);

/**
 * What a failed action left behind. `refused`: the other side answered no. `none`: it was not reached, or failed
 * cleanly. `possible`: it may have run. `done`: it ran, but its output was lost.
 */
export type Effect = 'refused' | 'none' | 'possible' | 'done';

export interface Succeeded {
  readonly type: 'succeeded';
  readonly task: number;
  readonly attempts: number;
  readonly output?: unknown;
}

export interface Failed {
  readonly type: 'failed';
  readonly task: number;
  readonly attempts: number;
  readonly error: RunError;
  readonly effect: Effect;
  /** A write that is unsafe to repeat may have gone through: the action's, or one in the sub-workflow. */
  readonly sentWrite?: boolean;
}

export interface Retrying {
  readonly type: 'retrying';
  readonly task: number;
  readonly attempt: AttemptRecord;
  readonly resumeAt: number;
  readonly mayHaveRun: boolean;
}

export interface ChildChanged {
  readonly type: 'child_changed';
  readonly task: number;
  readonly runId: string;
  readonly waiting: boolean;
}

export type Outcome = Succeeded | Failed;
export type Fact =
  | Outcome
  | Retrying
  | ChildChanged
  | { readonly type: 'command'; readonly command: Command }
  | { readonly type: 'recovered' };

/** Deadlines are compared with `at`, so an entry without facts says that time has passed. */
export interface Entry {
  readonly at: number;
  readonly facts: readonly Fact[];
}
