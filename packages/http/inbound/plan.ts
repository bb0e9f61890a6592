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

const reduced = { rateLimit: new WeakMap<Pipeline, Pipeline>(), circuitBreaker: new WeakMap<Pipeline, Pipeline>() };

/** The same plan with one section of its policy left out. The other sections share their state with the original. */
export function without(section: keyof typeof reduced, plan: Plan): Plan {
  const { policy } = plan.pipeline;
  if (!policy[section]) return plan;
  const pipeline = reduced[section].get(plan.pipeline) ?? plan.runtime.compose({ ...policy, [section]: undefined });
  reduced[section].set(plan.pipeline, pipeline);
  return { ...plan, pipeline };
}
