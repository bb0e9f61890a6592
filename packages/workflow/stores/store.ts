import { OpcodeError } from '../../core/index.js';
import type { Command, RunHeader } from '../interpreter/journal.js';
import type { RunState } from '../interpreter/state.js';
import type { RunPage, RunStatus } from '../run-types.js';
import type { Watchers } from './watchers.js';

export interface RunQuery {
  readonly workflow?: string;
  readonly status?: RunStatus;
  readonly limit: number;
  /** Only runs with a lower serial number. */
  readonly before?: number;
}

/** Keeps runs, and gives each one that is not idle a session. */
export interface RunStore {
  readonly watchers: Watchers;
  /** Does nothing if the id is taken. */
  create(header: RunHeader): Promise<void>;
  /** A run that is driven here is the session's own state: read it before the next `await`, and never change it. */
  load(id: string): Promise<RunState | undefined>;
  /** The command is lost if the run becomes idle, or is woken by another, first; the run then has no answer to it. */
  deliver(run: RunState, command: Command): Promise<void>;
  list(query: RunQuery): Promise<RunPage>;
  close(drainMs: number): Promise<void>;
}

export function closedError(): OpcodeError {
  return new OpcodeError('CANCELLED', 'These workflows are closed');
}
