import type { AttemptRecord, ResolvedStep, WorkflowDefinition, WorkflowEvents } from '../../core/index.js';
import type { PartialResult, RunError, RunStatus, StepStatus } from '../run-types.js';
import type { RunHeader } from './journal.js';

export type EndStatus = WorkflowEvents['workflow_ended']['status'];

/**
 * What a finished step means for its dependants. `passed`: they run. `bypassed`: they are skipped, and nothing is
 * wrong. `failed`, and `blocked` behind a failure: they cannot start.
 */
export type Verdict = 'passed' | 'bypassed' | 'failed' | 'blocked';

export interface StepState {
  readonly definition: ResolvedStep;
  readonly dependencies: StepState[];
  readonly dependants: StepState[];
  /** Its fallback and its routes. */
  readonly handlers: StepState[];
  /** The steps that name it as a fallback or route. With any, it runs only when called for. */
  readonly callers: StepState[];
  status: StepStatus;
  verdict?: Verdict;
  dependenciesLeft: number;
  callersLeft: number;
  /** The failed steps that called for it. */
  calledBy: StepState[];
  handler?: { readonly step: StepState; readonly standsIn: boolean };
  output?: unknown;
  /** Its place among the run's outputs, if it has one. */
  outputOrder?: number;
  error?: RunError;
  attempts: number;
  startedAt?: number;
  endedAt?: number;
  /** When its work last ended, in any way; compensation goes by this. */
  endOrder?: number;
  /** Its own work succeeded, which a fallback's output or an ignored error does not show. */
  tookEffect: boolean;
  mayHaveRun: boolean;
  sentWrite?: boolean;
  /** An attempt under the present key was cut off by a crash or a suspension. */
  interrupted: boolean;
  keyGeneration: number;
  /** Its key in the run that this one replaces. */
  keptKey?: string;
  /** How often `retryFailed` has started it again. */
  round: number;
  expiresAt?: number;
  warnAt?: number;
  /** How a decision was made. Its output does not tell, since a fallback step can supply that. */
  choice?: { readonly option: string; readonly timedOut: boolean };
  childRunId?: string;
  task?: Task;
  compensation?: CompensationState;
}

export interface CompensationState {
  status: 'running' | 'completed' | 'failed';
  attempts: number;
  error?: RunError;
  keyGeneration: number;
  mayHaveRun: boolean;
}

/** Work that the run is waiting for. */
export interface Task {
  readonly id: number;
  readonly kind: 'action' | 'compensation' | 'child' | 'stop_child' | 'undo_child';
  readonly step: StepState;
  readonly startedAt: number;
  /** The step's `round` when it began. */
  readonly round: number;
  /** How many outputs there were when it began. */
  readonly visibleOutputs: number;
  readonly failedAttempts: AttemptRecord[];
  resumeAt?: number;
}

/** A run that starts no more steps, and ends once its sub-workflows have stopped and its compensations have run. */
export interface Closing {
  readonly status: EndStatus;
  readonly undo: 'nothing' | 'completed' | 'all';
  /** Those still to undo; the next one is last. */
  queue?: StepState[];
}

type WithStoredError<Event> = Omit<Event, 'workflow' | 'runId' | 'error'> & { readonly error?: RunError };
export type Notice = {
  [Name in keyof WorkflowEvents]: { readonly name: Name } & WithStoredError<WorkflowEvents[Name]>;
}[keyof WorkflowEvents];

export interface Refusal {
  readonly code: 'INVALID_TRANSITION' | 'VALIDATION_ERROR';
  readonly message: string;
}

/** What one entry brought about, for whoever executes the run. */
export class Changes {
  readonly started: Task[] = [];
  readonly stopped: Task[] = [];
  readonly notices: Notice[] = [];
  /** A step began or ceased to wait for someone. */
  waiting = false;
}

export class RunState {
  readonly header: RunHeader;
  readonly definition: WorkflowDefinition;
  readonly steps = new Map<string, StepState>();
  readonly tasks = new Map<number, Task>();
  /** Open decisions, and sub-workflows that need someone. */
  readonly waiting = new Set<StepState>();
  readonly timed = new Set<StepState>();
  /** The answer to each command, by its id. */
  readonly answers = new Map<string, Refusal | 'applied'>();
  /** Steps that may be able to start or to be skipped. */
  candidates: StepState[] = [];
  /** How many entries have been applied. */
  position = 0;
  /** How often a command has woken it from being idle. */
  episode = 0;
  /** The time of the latest entry. */
  now: number;
  deadline?: number;
  /** No later than the first deadline or warning of a step in `timed`. */
  nextStepAlarm = Number.POSITIVE_INFINITY;
  unsettled = 0;
  outputCount = 0;
  /** Numbers tasks and endings. */
  sequence = 0;
  automaticRetries = 0;
  parentRound: number;
  suspendedAt?: number;
  /** A step failed: no other starts, and those that run are left to finish or are aborted. */
  failing?: 'drain' | 'abort';
  closing?: Closing;
  ended?: { readonly status: EndStatus; readonly at: number };
  error?: RunError;
  /** The run's own error, if any, kept while `error` reports an incomplete rollback. */
  beforeRollback?: { readonly error: RunError | undefined };
  partial?: PartialResult;
  accepted = false;
  /** A compensation has begun, so the run's results no longer stand. */
  undone = false;
  changes = new Changes();

  constructor(header: RunHeader) {
    this.header = header;
    this.definition = header.definitions.find(({ name }) => name === header.workflow) as WorkflowDefinition;
    this.now = header.startedAt;
    this.parentRound = header.parent?.round ?? 0;
    for (const definition of this.definition.steps) this.steps.set(definition.id, newStep(definition));
    for (const step of this.steps.values()) this.#link(step);
    for (const [id, keptKey] of header.keptKeys ?? []) {
      Object.assign(this.step(id), { keptKey, mayHaveRun: true, endOrder: ++this.sequence });
    }
  }

  get suspended(): boolean {
    return this.suspendedAt !== undefined;
  }

  get status(): RunStatus {
    if (this.ended) return this.ended.status;
    if (this.suspended) return 'suspended';
    return this.waiting.size > 0 ? 'waiting' : 'running';
  }

  /** When the run must be looked at again, though nothing else happens. */
  get alarmAt(): number {
    const never = Number.POSITIVE_INFINITY;
    return Math.min(this.deadline ?? never, this.timed.size > 0 ? this.nextStepAlarm : never);
  }

  /** Only a command can move it on, so no worker needs to hold it. */
  get idle(): boolean {
    return this.tasks.size === 0 && this.alarmAt === Number.POSITIVE_INFINITY;
  }

  step(id: string): StepState {
    return this.steps.get(id) as StepState;
  }

  notify(notice: Notice): void {
    this.changes.notices.push(notice);
  }

  startTask(kind: Task['kind'], step: StepState): Task {
    const id = ++this.sequence;
    const task: Task = {
      id,
      kind,
      step,
      round: step.round,
      startedAt: this.now,
      visibleOutputs: this.outputCount,
      failedAttempts: [],
    };
    this.tasks.set(id, task);
    this.changes.started.push(task);
    return task;
  }

  stopTask(task: Task): void {
    if (this.tasks.delete(task.id)) this.changes.stopped.push(task);
  }

  #link(step: StepState): void {
    const { dependsOn, onError } = step.definition;
    for (const id of dependsOn) {
      step.dependencies.push(this.step(id));
      this.step(id).dependants.push(step);
    }
    for (const id of new Set([onError.fallbackStep, ...onError.routes.map((route) => route.step)])) {
      if (id === undefined) continue;
      step.handlers.push(this.step(id));
      this.step(id).callers.push(step);
    }
  }
}

function newStep(definition: ResolvedStep): StepState {
  return {
    definition,
    dependencies: [],
    dependants: [],
    handlers: [],
    callers: [],
    status: 'pending',
    dependenciesLeft: 0,
    callersLeft: 0,
    calledBy: [],
    attempts: 0,
    tookEffect: false,
    mayHaveRun: false,
    interrupted: false,
    keyGeneration: 0,
    round: 0,
  };
}
