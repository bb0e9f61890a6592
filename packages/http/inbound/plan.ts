import type { Pipeline, Runtime } from '../../core/index.js';

/** The policy that a request gets at one place. */
export interface Plan {
  readonly runtime: Runtime;
  readonly pipeline: Pipeline;
  readonly target: string;
  readonly mapErrors: boolean | undefined;
  /** Missing for an unbound request, which gets only the timeout of `default`. */
  readonly policyName: string | undefined;
}

const warned = new WeakSet<Pipeline>();

export function warnOfUnusedRetries({ runtime, pipeline, policyName }: Plan): void {
  const { retry } = pipeline.policy;
  if (!retry || retry.maxAttempts === 1 || warned.has(pipeline)) return;
  warned.add(pipeline);
  runtime.events.warnOnce(
    `Policy "${policyName}" has retries, which resilienceMiddleware cannot apply, because next() runs only once. Wrap the handler in resilientHandler, or set "retry: false".`,
  );
}

const uncounted = new WeakMap<Pipeline, Pipeline>();

/** For a request that an earlier handler under the same policy has counted, and then passed on. */
export function withoutRateLimit(plan: Plan): Plan {
  const { policy } = plan.pipeline;
  if (!policy.rateLimit) return plan;
  const pipeline = uncounted.get(plan.pipeline) ?? plan.runtime.compose({ ...policy, rateLimit: undefined });
  uncounted.set(plan.pipeline, pipeline);
  return { ...plan, pipeline };
}
