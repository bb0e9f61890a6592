import { after, OpcodeError } from '../core/index.js';
import { isRunId } from './ids.js';
import { hasOpenDecision, refusalOf } from './interpreter/commands.js';
import type { Command, RunHeader } from './interpreter/journal.js';
import type { RunState } from './interpreter/state.js';
import { viewRun } from './interpreter/view.js';
import type { Run } from './run-types.js';
import type { RunStore } from './stores/store.js';

const RECHECK_MS = 200;

/** Reads, follows and commands runs, wherever they are driven. Users and parent runs both go through it. */
export class Runs {
  readonly #store: RunStore;
  readonly #answerWithinMs: number;

  constructor(store: RunStore, answerWithinMs: number) {
    this.#store = store;
    this.#answerWithinMs = answerWithinMs;
  }

  create(header: RunHeader): Promise<void> {
    return this.#store.create(header);
  }

  async find(id: string): Promise<RunState | undefined> {
    return isRunId(id) ? this.#store.load(id) : undefined;
  }

  async load(id: string): Promise<RunState> {
    const run = await this.find(id);
    if (run) return run;
    throw new OpcodeError('NOT_FOUND', isRunId(id) ? `There is no run ${id}` : 'There is no run with such an id');
  }

  /** Looks at the run after each change of its status, until `isDone`. */
  async follow(id: string, signal: AbortSignal | undefined, isDone: (run: RunState) => boolean): Promise<RunState> {
    let run = await this.load(id);
    while (!isDone(run)) run = await this.#next(id, run.position, signal);
    return run;
  }

  /** Resolves when the run has ended or needs someone. */
  async rest(id: string, signal?: AbortSignal): Promise<Run> {
    for (let run = await this.load(id); ; ) {
      const { status, position } = run;
      if (status !== 'running') {
        const view = viewRun(run);
        if (status !== 'waiting' || hasOpenDecision(run) || (await this.#childNeedsSomeone(run))) return view;
      }
      run = await this.#next(id, position, signal, status === 'waiting');
    }
  }

  /** Resolves once the run has applied the command. */
  async command(id: string, command: Command): Promise<RunState> {
    const limit = new AbortController();
    const timer = after(this.#answerWithinMs, () => {
      const message = `No worker answered ${command.operation} for run ${id} in time. It may still be applied; read the run before you repeat it`;
      limit.abort(new OpcodeError('SIGNAL_FAILED', message));
    });
    try {
      let run = await this.load(id);
      for (let sent = false; ; sent = true) {
        // Once it is on its way, only the run's own answer counts, unless the run went idle without one.
        const answer = run.answers.get(command.id) ?? (sent && !run.idle ? undefined : refusalOf(run, command));
        if (answer === 'applied') return run;
        if (answer) throw new OpcodeError(answer.code, answer.message, { details: { status: run.status } });
        const { position } = run;
        await this.#store.deliver(run, command);
        run = await this.#next(id, position, limit.signal);
      }
    } finally {
      timer.cancel();
    }
  }

  /** A parent learns a moment later that its sub-workflow was decided, so its own status can be behind. */
  async #childNeedsSomeone(run: RunState): Promise<boolean> {
    for (const { childRunId } of [...run.waiting]) {
      const child = await this.load(childRunId as string);
      if (child.status === 'suspended' || hasOpenDecision(child)) return true;
      if (child.status === 'waiting' && (await this.#childNeedsSomeone(child))) return true;
    }
    return false;
  }

  /** With `briefly`, it looks again soon in any case: a sub-workflow may ask again before its parent has noticed. */
  async #next(id: string, position: number, signal?: AbortSignal, briefly = false): Promise<RunState> {
    const timer = briefly && after(RECHECK_MS, () => this.#store.watchers.notify(id, position + 1));
    try {
      return (await this.#store.watchers.changed(id, position, signal)) ?? (await this.load(id));
    } finally {
      if (timer) timer.cancel();
    }
  }
}
