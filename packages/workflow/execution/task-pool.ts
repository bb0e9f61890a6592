import { toOpcodeError } from '../../core/index.js';
import { detached } from '../detached.js';
import type { Fact, Outcome } from '../interpreter/journal.js';
import type { RunState, StepState, Task } from '../interpreter/state.js';
import { settledWithin } from '../settled-within.js';
import { toRunError } from './stored-error.js';
import type { TaskContext } from './task-context.js';

/** How long an action that ignores its abort may hold up its own compensation. */
const LINGER_MS = 5000;

export interface TaskHost {
  perform(context: TaskContext): Promise<Outcome>;
  report(fact: Fact): Promise<void>;
  checkLease(): void;
}

/** The tasks of one run that are under way in this process. */
export class TaskPool {
  readonly #run: RunState;
  readonly #host: TaskHost;
  readonly #running = new Map<Task, AbortController>();
  readonly #lingering = new Map<StepState, Promise<unknown>>();

  constructor(run: RunState, host: TaskHost) {
    this.#run = run;
    this.#host = host;
  }

  /** Whether an action has begun whose outcome is not yet stored. */
  get busy(): boolean {
    for (const { id, kind } of this.#running.keys()) {
      if ((kind === 'action' || kind === 'compensation') && this.#run.tasks.has(id)) return true;
    }
    return false;
  }

  launch(task: Task): void {
    if (!this.#run.tasks.has(task.id) || this.#running.has(task)) return;
    const controller = new AbortController();
    this.#running.set(task, controller);
    void detached(() => this.#execute(task, controller.signal));
  }

  abort(task: Task): void {
    const controller = this.#running.get(task);
    this.#running.delete(task);
    controller?.abort();
  }

  abortAll(): void {
    for (const task of this.#running.keys()) this.abort(task);
  }

  async #execute(task: Task, signal: AbortSignal): Promise<void> {
    const { step } = task;
    let outcome: Outcome;
    try {
      const earlier = this.#lingering.get(step);
      // Undoing or stopping work that is still under way could miss its effect.
      if (earlier && task.kind !== 'action') await settledWithin(earlier, LINGER_MS, signal);
      signal.throwIfAborted();
      outcome = await this.#host.perform({
        run: this.#run,
        task,
        signal,
        report: (fact) => this.#host.report(fact),
        track: (work) => this.#track(step, work),
        checkLease: () => this.#host.checkLease(),
      });
    } catch (thrown) {
      const error = toRunError(toOpcodeError(thrown), step.definition.id, 1, false);
      outcome = { type: 'failed', task: task.id, attempts: 1, error, effect: 'possible' };
    }
    if (!signal.aborted) await this.#host.report(outcome);
    this.#running.delete(task);
  }

  #track(step: StepState, work: Promise<unknown>): void {
    const all = Promise.allSettled([this.#lingering.get(step), work]).then(() => {
      if (this.#lingering.get(step) === all) this.#lingering.delete(step);
    });
    this.#lingering.set(step, all);
  }
}
