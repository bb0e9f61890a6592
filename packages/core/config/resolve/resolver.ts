import type { ErrorMatcher } from '../../errors/matcher.js';
import type { ErrorRule } from '../../errors/rules.js';
import type { Place, Problems } from '../problems.js';
import { placeOf } from '../read/places.js';
import type { ResolvedPolicy } from '../resolved.js';
import type { ErrorEntry } from '../schema/errors.js';
import type { WrittenPolicy } from '../schema/policy.js';
import { type CodeBook, resolveRule, type WrittenRule } from './errors.js';
import { Expansion } from './expansion.js';
import { extendPolicy } from './merge.js';
import { resolvePolicy } from './policy.js';

/** All that one part of a config may refer to. */
export interface Scope {
  /** With what they inherit. */
  readonly policies: ReadonlyMap<string, WrittenPolicy>;
  /** The switches at the top of the file, from which every policy starts. */
  readonly shared: WrittenPolicy;
  readonly globalRules: readonly ErrorRule[];
  readonly codes: CodeBook;
  readonly handlerNames: ReadonlySet<string> | undefined;
}

/** Follows the references from one part of a config to others, and reports those that lead nowhere. */
export class Resolver {
  readonly problems: Problems;
  /** The policies that `base` was asked for. */
  readonly referenced = new Set<string>();
  /** The policies that `policy` made, such as those of workflow steps, each with what it was written as. */
  readonly inline: { readonly policy: ResolvedPolicy; readonly written: WrittenPolicy }[] = [];
  readonly #scope: Scope;
  readonly #expansion: Expansion;

  constructor(scope: Scope, problems: Problems) {
    this.#scope = scope;
    this.problems = problems;
    this.#expansion = new Expansion(problems);
  }

  /** The policy of this name as written, with what it inherits. */
  base(name: string, place: Place): WrittenPolicy | undefined {
    const { policies } = this.#scope;
    this.referenced.add(name);
    if (!policies.has(name)) this.problems.addUnknown(place, 'policy', name, policies.keys());
    return policies.get(name);
  }

  /** Lays `overrides` over `base`, as `extends` would. Without a base, only the file's switches lie beneath. */
  policy(name: string, base: WrittenPolicy | undefined, overrides: WrittenPolicy = {}): ResolvedPolicy {
    const inherited = base ?? this.#scope.shared;
    this.#expansion.count(inherited, overrides);
    const written = extendPolicy(inherited, overrides, this.problems);
    const policy = resolvePolicy(name, written, this);
    this.inline.push({ policy, written });
    return policy;
  }

  matcher(...lists: (readonly ErrorEntry[])[]): ErrorMatcher {
    return this.#scope.codes.matcher(lists, this.problems);
  }

  checkCode(code: string, place: Place): void {
    this.#scope.codes.check(code, place, this.problems);
  }

  /** A policy's own rules, then the global ones. */
  rules(own: readonly WrittenRule[]): readonly ErrorRule[] {
    const { globalRules } = this.#scope;
    if (own.length === 0) return globalRules;
    this.#expansion.count(globalRules, own);
    return [...own.map((rule) => resolveRule(rule, this.problems)), ...globalRules];
  }

  /** The handler's name at `key`, if one is written there. */
  handler<Key extends string>(section: { readonly [K in Key]?: string | false }, key: Key): string | undefined {
    const name: string | false | undefined = section[key];
    if (typeof name !== 'string') return undefined;
    const known = this.#scope.handlerNames;
    if (known && !known.has(name)) {
      this.problems.addUnknown(placeOf(section, key), 'handler (one of the `handlers` option)', name, known);
    }
    return name;
  }
}
