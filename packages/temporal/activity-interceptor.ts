import { ActivityPolicies } from './activity-policies.js';
import { ActivityRun } from './activity-run.js';
import { ContextLink } from './context-link.js';
import { runtimeFor } from './instance.js';
import { type ActivityInterceptorsFactory, loadSdk } from './sdk.js';
import type { ActivityInterceptorOptions } from './types.js';

/**
 * Runs each attempt of a Temporal activity under its policy's error rules, breaker, limits and metrics. Temporal
 * makes the retries; the failure tells it whether and when.
 *
 * @example
 * await Worker.create({ taskQueue, activities, interceptors: { activity: [activityInterceptor()] } });
 */
export function activityInterceptor(given: string | ActivityInterceptorOptions = {}): ActivityInterceptorsFactory {
  const options = typeof given === 'string' ? { policy: given } : given;
  const policies = new ActivityPolicies(runtimeFor('activityInterceptor', options, ['policy']), options.policy);
  const sdk = loadSdk();
  return (context) => {
    const { info } = context;
    const link = new ContextLink(context);
    return {
      inbound: {
        execute: (input, next) =>
          new ActivityRun(sdk, info, link, policies.find(info)).run(() => next(input), input.args),
      },
    };
  };
}
