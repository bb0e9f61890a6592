import type { OpcodeError } from '../errors/opcode-error.js';

export interface RunEvent {
  readonly workflow: string;
  readonly runId: string;
}

export interface StepEvent extends RunEvent {
  readonly stepId: string;
}

export interface StepFailureEvent extends StepEvent {
  readonly error: OpcodeError;
}

/** Each is emitted in the worker that runs the workflow, after the change is stored, and not again on recovery. */
export interface WorkflowEvents {
  workflow_started: RunEvent;
  /** Also each time that a run ends again, after an operation such as `retryFailed`. */
  workflow_ended: RunEvent & {
    readonly status: 'completed' | 'partial' | 'failed' | 'cancelled' | 'rolled_back' | 'abandoned';
    readonly error?: OpcodeError;
  };
  workflow_timeout: RunEvent & { readonly action: 'fail' | 'suspend' | 'cancel' };
  /** This worker took the run over, after a crash, a shutdown or a lost lease. */
  workflow_recovered: RunEvent;
  step_completed: StepEvent & { readonly attempts: number };
  /** Retries are over. `step_ignored`, `step_fallback` or `step_routed` follows if the failure is handled. */
  step_failed: StepFailureEvent;
  step_ignored: StepFailureEvent;
  step_fallback: StepFailureEvent & { readonly fallbackStep: string };
  step_routed: StepFailureEvent & { readonly routedTo: string };
  decision_requested: StepEvent & { readonly options: readonly string[]; readonly expiresAt?: string };
  /** Three quarters of the decision's timeout have passed. */
  decision_timeout_warning: StepEvent & { readonly remainingMs: number };
  decision_made: StepEvent & { readonly option: string; readonly timedOut: boolean };
  step_compensated: StepEvent;
  compensation_failed: StepFailureEvent;
}
