export interface StepEvent {
  readonly workflow: string;
  readonly runId: string;
  readonly stepId: string;
}

export interface WorkflowEvents {
  step_ignored: StepEvent;
}
