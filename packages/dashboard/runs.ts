import { OpcodeError, redact } from '../core/index.js';
import type { Route } from '../http/mount/index.js';
// Types only: nothing of the workflow plugin is loaded.
import type { Run, RunError, RunStatus, RunStep } from '../workflow/run-types.js';
import type { Workflows } from '../workflow/types.js';
import { historyView, shorten } from './attempts.js';
import { API } from './paths.js';

const PAGE_SIZE = 10;
const OPERATIONS = ['resume', 'cancel', 'acceptPartial', 'retryFailed', 'rollback', 'abandon'] as const;

export type DashboardWorkflows = Pick<Workflows, 'list' | 'get' | 'decide' | (typeof OPERATIONS)[number]>;

export function runRoutes(workflows: DashboardWorkflows): Route[] {
  // The id travels outside the path, where proxies and browsers would rewrite one such as `..` or `a/b`.
  const change = (name: string, apply: (id: string, body: Record<string, unknown>) => Promise<Run>): Route => ({
    method: 'POST',
    path: `${API}/run/${name}`,
    handle: async ({ body }) => ({ json: runView(await apply(text(body.id, 'id'), body)) }),
  });
  return [
    {
      method: 'GET',
      path: `${API}/runs`,
      async handle({ query }) {
        const status = (query.get('status') || undefined) as RunStatus | undefined;
        const page = await workflows.list({ status, cursor: query.get('cursor') || undefined, limit: PAGE_SIZE });
        return { json: page };
      },
    },
    {
      method: 'GET',
      path: `${API}/run`,
      handle: async ({ query }) => ({ json: runView(await workflows.get(text(query.get('id'), 'id'))) }),
    },
    change('decide', (id, body) => workflows.decide(id, text(body.stepId, 'stepId'), text(body.option, 'option'))),
    ...OPERATIONS.map((operation) => change(operation, (id) => workflows[operation](id))),
  ];
}

function text(value: unknown, name: string): string {
  if (typeof value === 'string' && value !== '') return value;
  throw new OpcodeError('VALIDATION_ERROR', `"${name}" must be a string`);
}

// Outputs, error details and stacks stay on the server: they hold the application's data.

function runView({ id, workflow, status, startedAt, endedAt, parentId, operations, suspension, ...run }: Run) {
  const cleanup = run.cleanup_instructions;
  return {
    ...{ id, workflow, status, startedAt, endedAt, parentId, operations, suspension },
    steps: run.stepOrder.map((stepId) => stepView(stepId, run.steps[stepId] as RunStep)),
    error: errorView(run.error),
    cleanup: cleanup && { steps: cleanup.steps, manualSteps: cleanup.manual_steps ?? [] },
  };
}

function stepView(id: string, step: RunStep) {
  const { status, attempts, startedAt, endedAt, handledBy, decision, childRunId, compensation } = step;
  return {
    ...{ id, status, attempts, startedAt, endedAt, handledBy, decision, childRunId },
    error: errorView(step.error),
    compensation: compensation && { status: compensation.status, error: errorView(compensation.error) },
  };
}

function errorView(error: RunError | undefined) {
  return error && { code: error.code, message: redact(error.message), ...historyView(shorten(error.attempts)) };
}
