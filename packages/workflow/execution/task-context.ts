import type { Fact } from '../interpreter/journal.js';
import type { RunState, Task } from '../interpreter/state.js';

/** What a session gives to each task that it launches. */
export interface TaskContext {
  readonly run: RunState;
  readonly task: Task;
  readonly signal: AbortSignal;
  /** Resolves once the fact is stored, or the session has stopped. */
  report(fact: Fact): Promise<void>;
  /** Notes work for the task's step that may outlast an abort. */
  track(work: Promise<unknown>): void;
  /** Aborts `signal` if this worker no longer holds the run. */
  checkLease(): void;
}
