import type { Place } from '../problems.js';
import { placeOf } from '../read/places.js';
import { pick } from '../resolve/merge.js';
import type { Resolver } from '../resolve/resolver.js';
import type { ResolvedPolicy } from '../resolved.js';
import type { WrittenPolicy } from '../schema/policy.js';
import { overrideEntries, type WrittenStep, type WrittenWorkflow } from './schema.js';

/** The policies of one workflow. Every run stores them, so equal ones are kept once. */
export class StepPolicies {
  readonly list: ResolvedPolicy[] = [];
  readonly #positions = new Map<string, number>();
  readonly #named = new Map<string, ResolvedPolicy>();
  readonly #workflow: WrittenWorkflow;
  readonly #resolver: Resolver;

  constructor(workflow: WrittenWorkflow, resolver: Resolver) {
    this.#workflow = workflow;
    this.#resolver = resolver;
    for (const owner of [workflow, workflow.compensation]) this.#namedBy(owner);
  }

  ofStep(step: WrittenStep): ResolvedPolicy {
    const owner = step.policy === undefined ? this.#workflow : step;
    const name = owner.policy ?? 'default';
    const place = placeOf(owner, 'policy');
    const overrides = pick(step, (key) => key in overrideEntries) as WrittenPolicy;
    if (Object.keys(overrides).length === 0) return this.#byName(name, place);
    return this.#resolver.policy(name, this.#resolver.base(name, place), overrides);
  }

  /** A fallback would make a failed compensation look done, so it never has one. */
  ofCompensation(step: WrittenStep, stepPolicy: ResolvedPolicy | undefined): ResolvedPolicy {
    const named = this.#namedBy(step.compensate) ?? this.#namedBy(this.#workflow.compensation);
    if (named) return { ...named, fallback: undefined };
    const standard = this.#byName('default', placeOf(step));
    const policy = stepPolicy ?? this.#namedBy(this.#workflow) ?? standard;
    // That a step is unsafe to repeat, or is not retried, says nothing of its opposite.
    return { ...policy, retry: policy.retry ?? standard.retry, idempotent: undefined, fallback: undefined };
  }

  positionOf(policy: ResolvedPolicy): number {
    const content = JSON.stringify(policy);
    const position = this.#positions.get(content) ?? this.list.push(JSON.parse(content)) - 1;
    this.#positions.set(content, position);
    return position;
  }

  #namedBy(owner: { readonly policy?: string } | undefined): ResolvedPolicy | undefined {
    return owner?.policy === undefined ? undefined : this.#byName(owner.policy, placeOf(owner, 'policy'));
  }

  #byName(name: string, place: Place): ResolvedPolicy {
    const base = this.#resolver.base(name, place);
    const policy = this.#named.get(name) ?? this.#resolver.policy(name, base);
    this.#named.set(name, policy);
    return policy;
  }
}
