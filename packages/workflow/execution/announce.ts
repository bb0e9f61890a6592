import type { EventBus, LogLevel, WorkflowEvents } from '../../core/index.js';
import { reviveError } from '../interpreter/run-error.js';
import type { Notice, RunState } from '../interpreter/state.js';

const LOGGED: Partial<Record<keyof WorkflowEvents, readonly [LogLevel, string]>> = {
  workflow_timeout: ['warn', 'ran out of time'],
  workflow_recovered: ['info', 'was taken over'],
  step_failed: ['warn', 'failed'],
  decision_timeout_warning: ['warn', 'is still not decided'],
  compensation_failed: ['error', 'could not be undone'],
};

/** Emits and logs what the run's latest entry brought about. */
export function announce(events: EventBus, run: RunState): void {
  const { id: runId, workflow } = run.header;
  for (const notice of run.changes.notices) {
    log(events, notice, workflow, runId);
    if (!events.hasListeners(notice.name)) continue;
    const { name, error, ...fields } = notice;
    const event = { workflow, runId, ...structuredClone(fields), ...(error && { error: reviveError(error) }) };
    events.emit(name, event as never);
  }
}

function log(events: EventBus, notice: Notice, workflow: string, runId: string): void {
  const failed = notice.name === 'workflow_ended' && notice.status === 'failed';
  const line = failed ? (['error', 'failed'] as const) : LOGGED[notice.name];
  if (!line) return;
  const stepId = 'stepId' in notice ? notice.stepId : undefined;
  const code = notice.error?.code;
  const subject = stepId === undefined ? `Workflow "${workflow}"` : `Step "${stepId}" of workflow "${workflow}"`;
  const fields = { event: notice.name, workflow, runId, stepId, code };
  events.log(line[0], fields, `${subject} ${line[1]}${code ? `: ${code}` : ''} (run ${runId})`);
}
