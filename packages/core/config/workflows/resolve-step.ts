import { placeOf } from '../read/places.js';
import type { Resolver } from '../resolve/resolver.js';
import type { ResolvedPolicy } from '../resolved.js';
import { snakeCase } from '../suggest.js';
import type { ActionCall, DecisionStep, ErrorHandling, ResolvedStep } from './resolved.js';
import type { WrittenStep } from './schema.js';
import type { StepPolicies } from './step-policies.js';

const KINDS = ['action', 'decision', 'workflow'] as const;
const COMMON_KEYS = ['id', 'dependsOn', 'when', 'onError', 'timeout', ...KINDS];
const KEYS = { decision: COMMON_KEYS, workflow: [...COMMON_KEYS, 'onFailure', 'compensate'] };

export function resolveStep(
  step: WrittenStep,
  dependsOn: readonly string[],
  policies: StepPolicies,
  resolver: Resolver,
): ResolvedStep {
  const kind = kindOf(step, resolver);
  const policy = kind === 'action' ? policies.ofStep(step) : undefined;
  const call = (owner: Pick<WrittenStep, 'action' | 'params'>, callPolicy: ResolvedPolicy): ActionCall => ({
    action: owner.action as string,
    params: readParams(owner.params ? owner : step, resolver),
    policy: policies.positionOf(callPolicy),
  });
  const common = {
    id: step.id,
    dependsOn,
    when: [...(step.when ?? [])].map(([id, options]) => ({ step: id, options })),
    onError: resolveErrorHandling(step, policy, resolver),
    compensate: step.compensate && call(step.compensate, policies.ofCompensation(step, policy)),
  };
  if (policy) return { kind: 'action', ...common, ...call(step, policy), idempotent: policy.idempotent !== false };
  const timeoutMs = readPlainTimeout(step, resolver);
  if (kind === 'decision') return { kind, ...common, ...resolveDecision(step, timeoutMs, resolver) };
  const onFailure = step.onFailure ?? 'propagate';
  return { kind: 'workflow', ...common, workflow: step.workflow as string, timeoutMs, onFailure };
}

function kindOf(step: WrittenStep, { problems }: Resolver): (typeof KINDS)[number] {
  const [kind = 'action', other] = KINDS.filter((key) => key in step);
  if (!(kind in step)) problems.add(placeOf(step), 'needs action, decision or workflow');
  if (other) problems.add(placeOf(step, other), `a step with ${kind} cannot have ${other} too`);
  for (const key of Object.keys(step)) {
    const applies = kind === 'action' ? key !== 'onFailure' : KEYS[kind].includes(key);
    if (!applies) problems.add(placeOf(step, key), `${snakeCase(key)} does not apply to a step with ${kind}`);
  }
  return kind;
}

function readParams(owner: Pick<WrittenStep, 'params'>, { problems }: Resolver): ActionCall['params'] {
  const params = owner.params?.json ?? {};
  if (typeof params !== 'object' || Array.isArray(params)) problems.add(placeOf(owner, 'params'), 'is not a mapping');
  return params as ActionCall['params'];
}

/** Decisions and sub-workflows have no attempts, so their timeout is one duration. */
function readPlainTimeout({ timeout }: WrittenStep, { problems }: Resolver): number | undefined {
  if (!timeout) return undefined;
  const [first, ...rest] = Object.keys(timeout);
  if (rest.length > 0 || (first !== 'attempt' && first !== 'total')) {
    problems.add(placeOf(timeout), 'must be one duration in a step that has no action');
  }
  return timeout.attempt || timeout.total || undefined;
}

function resolveDecision(
  step: WrittenStep,
  stepTimeoutMs: number | undefined,
  { problems }: Resolver,
): Pick<DecisionStep, 'options' | 'timeoutMs' | 'fallback'> {
  const { decision } = step;
  if (!decision?.options) return { options: [] };
  const { options, timeout: timeoutMs = stepTimeoutMs, fallback } = decision;
  if (options.length === 0) problems.add(placeOf(decision, 'options'), 'needs at least one option');
  if (new Set(options).size < options.length) problems.add(placeOf(decision, 'options'), 'names an option twice');
  if (stepTimeoutMs !== undefined && stepTimeoutMs !== timeoutMs) {
    problems.add(placeOf(step, 'timeout'), 'disagrees with decision.timeout, which is the same setting; keep one');
  }
  if (fallback !== undefined) {
    const place = placeOf(decision, 'fallback');
    if (!options.includes(fallback)) problems.addUnknown(place, 'option', fallback, options);
    if (!('timeout' in decision || 'timeout' in step)) problems.add(place, 'would never be chosen without a timeout');
  }
  return { options, timeoutMs, fallback };
}

function resolveErrorHandling(
  { onError }: WrittenStep,
  policy: ResolvedPolicy | undefined,
  resolver: Resolver,
): ErrorHandling {
  if (!onError) return { strategy: 'fail', routes: [] };
  const report = (key: string, message: string): void => resolver.problems.add(placeOf(onError, key), message);
  const hasFallback = 'fallbackStep' in onError;
  const { strategy = hasFallback ? 'fallback_step' : undefined, fallbackStep, on, routes = [] } = onError;
  if (strategy === 'fallback_step' && !hasFallback) report('strategy', 'needs fallback_step, the step to fall back on');
  if (strategy !== 'fallback_step' && hasFallback) report('fallbackStep', `does not apply to the strategy ${strategy}`);
  if (on && !hasFallback) report('on', 'applies only with fallback_step');
  if (strategy === 'retry' && !policy?.retry) {
    report('strategy', policy ? 'needs a policy with a retry section' : 'only a step with an action is retried');
  }
  for (const route of routes.filter((route) => !('code' in route)).slice(1)) {
    resolver.problems.add(placeOf(route), 'would never be taken: an earlier route already takes any error');
  }
  return {
    strategy: strategy === undefined || strategy === 'retry' ? 'fail' : strategy,
    fallbackStep,
    on: on && resolver.matcher(on),
    routes: routes.map(({ code, step }) => ({ match: code && resolver.matcher(code), step })),
  };
}
