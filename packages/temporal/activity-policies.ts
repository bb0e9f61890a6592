import { LRUCache } from 'lru-cache';
import type { Pipeline, PipelineRef, ResolvedPolicy, Runtime } from '../core/index.js';
import type { ActivityInfo } from './sdk.js';
import { attemptTimeouts } from './time-limits.js';

/** For each policy, there is one for each set of timeouts that workflows schedule its activities with. */
const MAX_PIPELINES = 100;

export interface ActivityPolicy {
  readonly policy: ResolvedPolicy;
  /** False where `default` applies for want of a binding: the timeouts and waits are then the workflow's own. */
  readonly bound: boolean;
  /** Runs one attempt. It shares its breaker and limits with the other users of the policy. */
  readonly pipeline: Pipeline;
}

/** Finds the policy of each activity, and follows reloads. */
export class ActivityPolicies {
  readonly #runtime: Runtime;
  readonly #forAll: PipelineRef | undefined;
  readonly #pipelines = new WeakMap<ResolvedPolicy, LRUCache<string, Pipeline>>();

  constructor(runtime: Runtime, forAll: string | undefined) {
    this.#runtime = runtime;
    this.#forAll = forAll === undefined ? undefined : runtime.ref(forAll);
  }

  find(info: ActivityInfo): ActivityPolicy {
    const { activities } = this.#runtime.config;
    const name = activities.get(info.activityType) ?? activities.get('*');
    const { policy } = this.#forAll?.pipeline ?? this.#runtime.pipeline(name ?? 'default');
    const bound = this.#forAll !== undefined || name !== undefined;
    const timeout = attemptTimeouts(info, bound ? policy.timeout : undefined);

    const pipelines = this.#pipelines.get(policy) ?? new LRUCache<string, Pipeline>({ max: MAX_PIPELINES });
    this.#pipelines.set(policy, pipelines);
    const key = JSON.stringify(timeout);
    const pipeline = pipelines.get(key) ?? this.#runtime.compose({ ...singleAttempt(policy), timeout });
    pipelines.set(key, pipeline);
    return { policy, bound, pipeline };
  }
}

/** Temporal makes the attempts, and a fallback would hide from it the failure that it should retry. */
function singleAttempt(policy: ResolvedPolicy): ResolvedPolicy {
  // The section stays for `retry.check`.
  const retry = policy.retry && { ...policy.retry, maxAttempts: 1 };
  return { ...policy, retry, budget: undefined, hedge: undefined, failover: undefined, fallback: undefined };
}
