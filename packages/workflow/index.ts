export { workflowApi } from './api/workflow-api.js';
export { createWorkflows } from './create-workflows.js';
export type * from './run-types.js';
export type * from './types.js';
