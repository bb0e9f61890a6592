import { OpcodeError } from '../../core/index.js';
import { type AuthorizeRequest, type Mountable, type MountOptions, mount, type Route } from '../../http/mount/index.js';
import type { ListOptions, Run, RunStatus } from '../run-types.js';
import type { Workflows } from '../types.js';
import { toExecutionJson } from './execution-json.js';

const BASE = '/api/workflows/executions';
const OPERATIONS = [
  ['resume', 'resume'],
  ['cancel', 'cancel'],
  ['accept-partial', 'acceptPartial'],
  ['retry-failed', 'retryFailed'],
  ['rollback', 'rollback'],
  ['abandon', 'abandon'],
] as const;

/**
 * Middleware for Express and Koa that lists, shows and steers runs under `/api/workflows/executions`.
 *
 * @example
 * app.use(workflowApi(workflows, { authorize: (request) => isOperator(request.get('authorization')) }));
 */
export function workflowApi<Request = AuthorizeRequest>(
  workflows: Workflows,
  options: MountOptions<Request>,
): Mountable {
  if (typeof workflows?.list !== 'function') {
    throw new OpcodeError('CONFIG_ERROR', 'workflowApi needs what createWorkflows resolves with; is an await missing?');
  }
  const forRun = (
    method: Route['method'],
    suffix: string,
    work: (id: string, body: Readonly<Record<string, unknown>>) => Promise<Run>,
  ): Route => ({
    method,
    path: `${BASE}/:id${suffix}`,
    handle: async ({ params, body }) => ({ json: toExecutionJson(await work(params.id as string, body)) }),
  });
  const routes: Route[] = [
    { method: 'GET', path: BASE, handle: async ({ query }) => ({ json: await workflows.list(readQuery(query)) }) },
    forRun('GET', '', (id) => workflows.get(id)),
    forRun('POST', '/decide', (id, { stepId, option }) => {
      if (typeof stepId === 'string' && typeof option === 'string') return workflows.decide(id, stepId, option);
      throw new OpcodeError('VALIDATION_ERROR', 'The body must be JSON with the strings stepId and option');
    }),
    ...OPERATIONS.map(([path, operation]) => forRun('POST', `/${path}`, (id) => workflows[operation](id))),
  ];
  return mount({ name: 'workflowApi', routes }, options);
}

function readQuery(query: URLSearchParams): ListOptions {
  const read = (name: string): string | undefined => query.get(name) || undefined;
  const limit = read('limit');
  return {
    workflow: read('workflow'),
    status: read('status') as RunStatus | undefined,
    limit: limit === undefined ? undefined : Number(limit),
    cursor: read('cursor'),
  };
}
