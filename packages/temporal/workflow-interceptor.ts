import type { ResolvedConfig, ResolvedPolicy } from '../core/index.js';
import { toActivityOptions } from './activity-options.js';
import { runtimeFor } from './instance.js';
import { GRACE_MS } from './time-limits.js';
import type { ActivityOptions, TemporalOptions } from './types.js';

// This runs in Temporal's workflow sandbox, which has no files and none of Node's modules, so it imports nothing.
// It changes only the options of a command, which a replay does not compare with the history.
const INTERCEPTOR_SOURCE = `
function schedule(input, next) {
  const bound = optionsByActivity.get(input.activityType) ?? optionsByActivity.get('*');
  if (!bound) return next(input);
  const ownTypes = input.options.retry?.nonRetryableErrorTypes ?? [];
  const nonRetryableErrorTypes = [...new Set([...bound.retry.nonRetryableErrorTypes, ...ownTypes])];
  return next({ ...input, options: { ...input.options, ...bound, retry: { ...bound.retry, nonRetryableErrorTypes } } });
}
export const interceptors = () => ({ outbound: [{ scheduleActivity: schedule, scheduleLocalActivity: schedule }] });
`;

const STALE_BUNDLE =
  "The new config changes the retries or timeouts of Temporal activities. They are part of the worker's workflow " +
  'bundle, so Temporal keeps the old ones until the bundle is rebuilt and the worker restarts';

/**
 * A module for Temporal's workflow bundler, which schedules each activity of the config's `activities` with the
 * options of its policy. Workflow code needs no import and no change.
 *
 * @example
 * await Worker.create({ taskQueue, workflowsPath, interceptors: { workflowModules: [workflowInterceptorModule()] } });
 */
export function workflowInterceptorModule(options: TemporalOptions = {}): string {
  const runtime = runtimeFor('workflowInterceptorModule', options);
  const table = optionsTable(runtime.config);
  runtime.events.on('config_reloaded', () => {
    if (optionsTable(runtime.config) !== table) runtime.events.warnOnce(STALE_BUNDLE);
  });
  const source = `const optionsByActivity = new Map(${table});${INTERCEPTOR_SOURCE}`;
  // The bundler takes a data URL wherever it takes a path, so nothing is written to disk.
  return `data:text/javascript;base64,${Buffer.from(source).toString('base64')}`;
}

function optionsTable({ activities, policies }: ResolvedConfig): string {
  return JSON.stringify(
    [...activities].map(([name, policy]) => [name, optionsWithGrace(policies.get(policy) as ResolvedPolicy)]),
  );
}

/** Where a retry could repeat a write, Temporal's timeouts wait for the activity interceptor's, which know of it. */
function optionsWithGrace(policy: ResolvedPolicy): ActivityOptions {
  const options = toActivityOptions(policy);
  if (options.retry.maximumAttempts === 1 || policy.idempotent === true) return options;
  const { startToCloseTimeout, heartbeatTimeout } = options;
  return {
    ...options,
    startToCloseTimeout: startToCloseTimeout + GRACE_MS,
    ...(heartbeatTimeout !== undefined && { heartbeatTimeout: heartbeatTimeout + GRACE_MS }),
  };
}
