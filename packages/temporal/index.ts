export { activityInterceptor } from './activity-interceptor.js';
export { activityOptions } from './activity-options.js';
export type { ActivityInterceptorOptions, ActivityOptions, TemporalOptions } from './types.js';
export { fromWorkflowError } from './workflow-error.js';
export { workflowInterceptorModule } from './workflow-interceptor.js';
