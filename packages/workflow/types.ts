import type { ErrorCode, Listener, Resilience, WorkflowEvents } from '../core/index.js';
import type { ListOptions, Run, RunPage } from './run-types.js';

/** What an action is given. `input`, `params` and `outputs` are its own copies. */
export interface ActionContext<Input = unknown> {
  /** What the run was started with. A sub-workflow has its parent's. */
  readonly input: Input;
  /** The step's `params` in the config. */
  readonly params: Record<string, unknown>;
  /** By step id, the outputs of the steps that had completed when this one began. */
  readonly outputs: Readonly<Record<string, unknown>>;
  /** For a fallback or route, the failure that called for it; for a compensation, its step's or else the run's. */
  readonly lastError?: { readonly code: ErrorCode; readonly message: string; readonly stepId?: string };
  /** Counts from 1, and goes on after a crash. */
  readonly attempt: number;
  /** Aborts on a timeout, when the run is stopped, and when this worker closes or loses its lease. */
  readonly signal: AbortSignal;
  readonly heartbeat: () => void;
  /** Under a policy with `failover`, the one of its `endpoints` that this attempt must use. */
  readonly endpoint?: string;
  /** The same across retries and crashes. Send it with the step's write. Reading it keeps the step at its first endpoint. */
  readonly idempotencyKey: string;
  readonly runId: string;
  readonly stepId: string;
}

/**
 * The work of a step or a compensation. Its result, which must be JSON, is the step's output.
 *
 * @example
 * const charge: Action<Order> = ({ input, idempotencyKey, signal }) => cards.charge(input, { idempotencyKey, signal });
 */
// As a method, so that actions with different inputs fit in one record.
export type Action<Input = unknown> = { act(context: ActionContext<Input>): unknown }['act'];

/**
 * @example
 * const workflows = await createWorkflows({ actions: { 'card.charge': charge }, resilience });
 */
export interface WorkflowsOptions {
  /** By the names that the config uses. */
  readonly actions: Readonly<Record<string, Action>>;
  /** The default instance unless given. */
  readonly resilience?: Resilience;
  /** Stores the stacks of errors. */
  readonly debug?: boolean;
  /** How many runs the memory store keeps; 10,000 by default. */
  readonly maxRuns?: number;
  /** Further settings for `DBOS.setConfig`, such as `systemDatabasePoolSize`. */
  readonly dbos?: Readonly<Record<string, unknown>>;
}

export interface StartOptions {
  /** The same key, for the same workflow, gives the same run. */
  readonly idempotencyKey?: string;
}

/**
 * Starts, reads and steers runs. An unknown id is NOT_FOUND, and an operation that the run's state does not allow is
 * INVALID_TRANSITION. Each operation resolves with the run as soon as it has been applied; `wait` follows it further.
 *
 * @example
 * const run = await workflows.run('checkout', order, { idempotencyKey: order.id });
 * if (run.status === 'waiting') await workflows.decide(run.id, 'approve', 'ship');
 */
export interface Workflows {
  /** Resolves when the run ends or needs someone. A failed run resolves too. */
  run(workflow: string, input?: unknown, options?: StartOptions): Promise<Run>;
  /** Resolves with the run's id as soon as the run is stored. */
  start(workflow: string, input?: unknown, options?: StartOptions): Promise<string>;
  get(id: string): Promise<Run>;
  /** Resolves when the run ends or needs someone. */
  wait(id: string, options?: { readonly signal?: AbortSignal }): Promise<Run>;
  list(options?: ListOptions): Promise<RunPage>;
  decide(id: string, stepId: string, option: string): Promise<Run>;
  resume(id: string): Promise<Run>;
  cancel(id: string): Promise<Run>;
  acceptPartial(id: string): Promise<Run>;
  retryFailed(id: string): Promise<Run>;
  rollback(id: string): Promise<Run>;
  abandon(id: string): Promise<Run>;
  on<Name extends keyof WorkflowEvents>(name: Name, listener: Listener<Name>): this;
  off<Name extends keyof WorkflowEvents>(name: Name, listener: Listener<Name>): this;
  /**
   * Starts no more steps, gives those that run here `drainMs` to finish (none by default), and aborts the rest.
   * Durable runs go on in another worker, or after a restart.
   */
  close(options?: { readonly drainMs?: number }): Promise<void>;
}
