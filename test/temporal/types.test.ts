import { expect, onTestFinished, test } from 'vitest';
import { typeErrorsOf } from '../packaging/type-check.js';
import { makeProject } from './project.js';

const SOURCE = `
import type { WorkflowHandle } from '@temporalio/client';
import type { ActivityOptions, LocalActivityOptions } from '@temporalio/common';
import type { WorkerInterceptors } from '@temporalio/worker';
import { activityInterceptor, activityOptions, fromWorkflowError, workflowInterceptorModule } from 'opcode-resilience/temporal';

export const options: ActivityOptions & LocalActivityOptions = activityOptions('payments');
export const interceptors: WorkerInterceptors = {
  activity: [activityInterceptor()],
  workflowModules: [workflowInterceptorModule()],
};
export const stepOf = async (handle: WorkflowHandle, error: unknown): Promise<string | undefined> =>
  fromWorkflowError(error, await handle.fetchHistory()).stepId;
// @ts-expect-error: it is the factory that Temporal takes.
export const misplaced: WorkerInterceptors = { activity: [activityInterceptor] };
`;

test("the package's types, which do not import the SDK, fit it", { timeout: 300_000 }, () => {
  const { folder, remove } = makeProject();
  onTestFinished(remove);
  expect(typeErrorsOf(SOURCE, folder, 'node16')).toEqual([]);
});
