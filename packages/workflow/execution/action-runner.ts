import { LRUCache } from 'lru-cache';
import {
  type ActionCall,
  type AttemptHandle,
  type AttemptRecord,
  type CallOptions,
  createError,
  factsOf,
  mapError,
  type OpcodeError,
  type Pipeline,
  type ResolvedPolicy,
  type Runtime,
  redact,
  toOpcodeError,
  wallNow,
} from '../../core/index.js';
import type { Effect, Failed, Outcome } from '../interpreter/journal.js';
import { toStorable } from '../storable.js';
import type { Action } from '../types.js';
import { effectOf, provablyDidNotRun } from './effects.js';
import { StepContext } from './step-context.js';
import { toRunError } from './stored-error.js';
import type { TaskContext } from './task-context.js';

const MAX_PIPELINES = 1000;

/** Runs a step's action, or its compensation, through the policy that the run stored. */
export class ActionRunner {
  readonly #runtime: Runtime;
  readonly #actions: ReadonlyMap<string, Action>;
  readonly #debug: boolean;
  // A run read back from the store has policies that are equal to others, but not the same objects.
  readonly #byContent = new LRUCache<string, Pipeline>({ max: MAX_PIPELINES });
  readonly #byIdentity = new WeakMap<ResolvedPolicy, Pipeline>();

  constructor(runtime: Runtime, actions: ReadonlyMap<string, Action>, debug: boolean) {
    this.#runtime = runtime;
    this.#actions = actions;
    this.#debug = debug;
  }

  async run(context: TaskContext): Promise<Outcome> {
    const { run, task, session } = context;
    const { definition } = task.step;
    const undoing = task.kind === 'compensation';
    const call = (undoing ? definition.compensate : definition) as ActionCall;
    const policy = run.definition.policies[call.policy] as ResolvedPolicy;

    let attempts = task.failedAttempts.length;
    // Attempts that began, and have not ended in a definite failure.
    let uncertain = 0;
    let lastEffect: Effect = 'none';
    const attempt = async (handle: AttemptHandle): Promise<unknown> => {
      session.checkLease();
      if (context.aborted) throw context.signal.reason;
      attempts = Math.max(attempts, handle.number);
      uncertain++;
      try {
        return await this.#action(call.action)(new StepContext(context, call, handle));
      } catch (thrown) {
        if (handle.settled) throw thrown;
        const error = mapError(thrown, policy.errors);
        if (provablyDidNotRun(error)) handle.markNotRun();
        lastEffect = effectOf(error, policy.idempotent !== false);
        if (lastEffect !== 'possible') uncertain--;
        throw thrown;
      }
    };
    const failure = (thrown: unknown, effect: Effect): Failed => {
      const error = toOpcodeError(thrown);
      attempts = Math.max(attempts, error.attempts.at(-1)?.number ?? 0);
      const stored = toRunError(error, definition.id, attempts, this.#debug);
      return { type: 'failed', task: task.id, attempts, error: stored, effect };
    };

    const beforeWait = (history: readonly AttemptRecord[], delayMs: number): Promise<void> => {
      const last = history.at(-1) as AttemptRecord;
      return session.report({
        type: 'retrying',
        task: task.id,
        attempt: { ...last, message: redact(last.message) },
        resumeAt: wallNow() + delayMs,
        mayHaveRun: uncertain > 0,
      });
    };

    let result: unknown;
    try {
      // Idempotent as any function is, unless the policy says otherwise: so a wrapped write inside is never sent twice.
      const options = { kind: 'function', target: call.action, idempotent: true, mapErrors: true, beforeWait } as const;
      result = await callAsTask(context, this.#pipeline(policy), attempt, {
        ...options,
        ...resumption(context, policy),
      });
    } catch (thrown) {
      const sentWrite = factsOf(toOpcodeError(thrown)).stopped === 'not_idempotent';
      return { ...failure(thrown, uncertain > 0 || sentWrite ? 'possible' : lastEffect), sentWrite };
    }
    try {
      const output = undoing ? undefined : toStorable(result, `The output of step "${definition.id}"`);
      return { type: 'succeeded', task: task.id, attempts, output };
    } catch (thrown) {
      return failure(thrown, 'done');
    }
  }

  #action(name: string): Action {
    const action = this.#actions.get(name);
    if (action) return action;
    // The run began under another version of the application.
    throw createError('ACTION_UNAVAILABLE', `Action "${name}" is not registered in this worker`, {});
  }

  #pipeline(policy: ResolvedPolicy): Pipeline {
    const known = this.#byIdentity.get(policy);
    if (known) return known;
    const content = JSON.stringify(policy);
    const pipeline = this.#byContent.get(content) ?? this.#runtime.compose(policy);
    this.#byContent.set(content, pipeline);
    this.#byIdentity.set(policy, pipeline);
    return pipeline;
  }
}

/** Makes a call that the task's abort cancels, and whose attempts it tracks. */
function callAsTask(
  context: TaskContext,
  pipeline: Pipeline,
  attempt: (handle: AttemptHandle) => Promise<unknown>,
  options: CallOptions<unknown>,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const call = pipeline.start((handle) => context.track(attempt(handle)), options, { resolve, reject });
    if (context.aborted) call.cancel();
    else context.onAbort = () => call.cancel();
  });
}

/** Where a task that was taken over goes on from: its attempts, its backoff wait and its total timeout. */
function resumption(
  { run, task }: TaskContext,
  { timeout: { totalMs } }: ResolvedPolicy,
): Pick<CallOptions<unknown>, 'resume' | 'deadlineMs'> {
  const resume = task.resumeAt !== undefined && {
    resume: { attempts: [...task.failedAttempts], waitMs: Math.max(0, task.resumeAt - wallNow()) },
  };
  if (totalMs === undefined || run.now === task.startedAt) return { ...resume };
  const deadlineMs = task.startedAt + totalMs - wallNow();
  if (deadlineMs > 0) return { ...resume, deadlineMs };
  const message = `The total timeout of ${totalMs} ms passed while no worker ran the step`;
  const error: OpcodeError = createError('TIMEOUT_ERROR', message, { details: { timeout_ms: totalMs } });
  throw Object.assign(error, { attempts: task.failedAttempts });
}
