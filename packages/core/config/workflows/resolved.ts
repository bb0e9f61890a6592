import type { ErrorMatcher } from '../../errors/matcher.js';
import type { ResolvedPolicy } from '../resolved.js';

// A run stores the workflow that it started with, so all of this is plain JSON, and part of the stored format.

export interface ActionCall {
  readonly action: string;
  readonly params: Readonly<Record<string, unknown>>;
  /** A position in the workflow's `policies`. */
  readonly policy: number;
}

export interface ErrorHandling {
  /** What happens when no route matches. `fail` is also what `retry` comes to, once retries are over. */
  readonly strategy: 'fail' | 'ignore' | 'fallback_step' | 'fail_workflow';
  readonly fallbackStep?: string;
  readonly on?: ErrorMatcher;
  readonly routes: readonly { readonly match?: ErrorMatcher; readonly step: string }[];
}

interface StepBase {
  readonly id: string;
  /** With the decisions in `when`, and without the steps that this one is a fallback or route for. */
  readonly dependsOn: readonly string[];
  readonly when: readonly { readonly step: string; readonly options: readonly string[] }[];
  readonly onError: ErrorHandling;
  readonly compensate?: ActionCall;
}

export interface ActionStep extends StepBase, ActionCall {
  readonly kind: 'action';
  readonly idempotent: boolean;
}

export interface DecisionStep extends StepBase {
  readonly kind: 'decision';
  readonly options: readonly string[];
  readonly timeoutMs?: number;
  readonly fallback?: string;
}

export interface SubWorkflowStep extends StepBase {
  readonly kind: 'workflow';
  readonly workflow: string;
  readonly timeoutMs?: number;
  readonly onFailure: 'propagate' | 'catch';
}

export type ResolvedStep = ActionStep | DecisionStep | SubWorkflowStep;

export interface PartialSuccessSettings {
  readonly minSuccessRate: number;
  readonly onPartialSuccess: 'return_partial_results' | 'fail_entire_operation';
  /** How often failed steps are started again below the threshold; 0 with `on_threshold_not_met: fail`. */
  readonly maxStepRetries: number;
  readonly includeFailedSteps: boolean;
  readonly includeErrorDetails: boolean;
}

export interface WorkflowDefinition {
  readonly name: string;
  readonly steps: readonly ResolvedStep[];
  /** Each distinct policy of the steps and compensations, once. */
  readonly policies: readonly ResolvedPolicy[];
  readonly timeoutMs?: number;
  readonly onTimeout: 'fail' | 'suspend' | 'cancel';
  readonly compensation: 'keep_partial' | 'compensate' | 'rollback';
  readonly cleanupInstructions?: { readonly manual_steps?: readonly string[]; readonly automated_cleanup?: unknown };
  readonly partialSuccess?: PartialSuccessSettings;
  /** Absent: the store's. */
  readonly retentionMs?: number;
}

export interface ResolvedWorkflow {
  readonly definition: WorkflowDefinition;
  /** Where each action is named, for reporting one that is not registered. */
  readonly actions: readonly { readonly name: string; readonly place: string }[];
}
