import type { Listener } from '../core/events/events.js';
import type { WorkflowEvents } from '../core/events/workflow-events.js';
import type { ListOptions, Run, RunPage } from './run-types.js';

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
  /** Aborts the steps that run here. Durable runs go on in another worker, or after a restart. */
  close(): Promise<void>;
}
