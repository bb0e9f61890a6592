import type { Place } from '../problems.js';
import { placeOf } from '../read/places.js';
import { freeze } from '../resolve/freeze.js';
import { pick } from '../resolve/merge.js';
import type { Resolver } from '../resolve/resolver.js';
import type { ResolvedPolicy } from '../resolved.js';
import type { WrittenPolicy } from '../schema/policy.js';
import { overrideEntries, type WrittenStep, type WrittenWorkflow } from './schema.js';

/** One section of a policy. Equal ones have the same number and share a copy. */
interface Part {
  readonly number: number;
  readonly copy: unknown;
}

/** The policies of one workflow. Every run stores them, so equal ones are kept once. */
export class StepPolicies {
  readonly list: ResolvedPolicy[] = [];
  readonly #positions = new Map<string, number>();
  readonly #partsByIdentity = new Map<unknown, Part>();
  readonly #partsByContent = new Map<string, Part>();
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
    const parts = Object.entries(policy).flatMap(([key, value]) =>
      value === undefined ? [] : [{ key, ...this.#partOf(value) }],
    );
    const content = parts.map(({ key, number }) => `${key} ${number}`).join();
    let position = this.#positions.get(content);
    if (position === undefined) {
      const copy: unknown = Object.fromEntries(parts.map(({ key, copy }) => [key, copy]));
      position = this.list.push(copy as ResolvedPolicy) - 1;
      this.#positions.set(content, position);
    }
    return position;
  }

  /** Steps share large parts, such as the file's error rules, so each is read only once. */
  #partOf(value: unknown): Part {
    const known = this.#partsByIdentity.get(value);
    if (known) return known;
    const content = JSON.stringify(value);
    const part = this.#partsByContent.get(content) ?? {
      number: this.#partsByContent.size,
      copy: freeze(JSON.parse(content)),
    };
    this.#partsByContent.set(content, part);
    this.#partsByIdentity.set(value, part);
    return part;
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
