import type { Fact } from '../interpreter/journal.js';
import type { RunState, Task } from '../interpreter/state.js';

/** What a session offers to its tasks. */
export interface TaskServices {
  /** Resolves once the fact is stored, or the session has stopped. */
  report(fact: Fact): Promise<void>;
  /** Aborts every task if this worker no longer holds the run. */
  checkLease(): void;
}

/** One task while it is under way in this process. */
export class TaskContext {
  readonly run: RunState;
  readonly task: Task;
  readonly session: TaskServices;
  aborted = false;
  /** Like `signal`, without the cost of making one. */
  onAbort: (() => void) | undefined;
  /** The task's latest work, which may outlast an abort. */
  work: Promise<unknown> | undefined;
  #controller: AbortController | undefined;

  constructor(run: RunState, task: Task, session: TaskServices) {
    this.run = run;
    this.task = task;
    this.session = session;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.aborted) this.#controller.abort();
    return this.#controller.signal;
  }

  /** Notes work that the step's compensation must wait for, with any that came before it. */
  track<Result>(work: Promise<Result>): Promise<Result> {
    this.work = this.work ? Promise.allSettled([this.work, work]).then(() => {}) : work;
    return work;
  }

  abort(): void {
    this.aborted = true;
    this.onAbort?.();
    this.#controller?.abort();
  }
}
