import { parse as parseUrl } from 'node:url';
import { parse, pathToRegexp } from 'path-to-regexp';
import type { RouteBinding } from '../../core/index.js';

/** What an application's routers tell apart. Express and @koa/router ignore both unless told otherwise. */
export interface Strictness {
  readonly letterCase: boolean;
  readonly trailingSlash: boolean;
}

export const LENIENT: Strictness = { letterCase: false, trailingSlash: false };

/** Gives the first binding that matches a method in upper case and a path without its query string. */
export type RouteMatcher = (method: string, path: string) => RouteBinding | undefined;

interface Candidate {
  readonly order: number;
  readonly binding: RouteBinding;
  readonly regexp: RegExp;
}

/** A tree of path segments, which narrows the bindings down to the few whose expressions are worth running. */
interface Branch {
  readonly candidates: Candidate[];
  readonly literals: Map<string, Branch>;
  parameter?: Branch;
}

const PARAMETER = '\0';
const newBranch = (): Branch => ({ candidates: [], literals: new Map() });

export function compileRoutes(bindings: readonly RouteBinding[], strictness: Strictness = LENIENT): RouteMatcher {
  if (bindings.length === 0) return () => undefined;
  const root = newBranch();
  bindings.forEach((binding, order) => {
    const pattern = strictness.trailingSlash ? binding.path : withoutTrailingSlashes(binding.path);
    const { regexp } = pathToRegexp(pattern, { sensitive: strictness.letterCase, trailing: !strictness.trailingSlash });
    leadingSegments(pattern).reduce(descend, root).candidates.push({ order, binding, regexp });
  });

  return (method, path) => {
    const segments = path.toUpperCase().split('/');
    let first: Candidate | undefined;
    const search = (branch: Branch | undefined, depth: number): void => {
      if (!branch) return;
      for (const candidate of branch.candidates) {
        if (first && first.order < candidate.order) break;
        if (handles(candidate.binding, method) && candidate.regexp.test(path)) first = candidate;
      }
      const segment = segments[depth];
      if (segment === undefined) return;
      search(branch.literals.get(segment), depth + 1);
      search(branch.parameter, depth + 1);
    };
    search(root, 0);
    return first?.binding;
  };
}

/** The path of a request's URL, as Express and Koa read it. */
export function pathOf(url: string): string {
  if (url[0] === '/' && !/[#\s]/.test(url)) {
    const query = url.indexOf('?');
    return query === -1 ? url : url.slice(0, query);
  }
  try {
    // Both frameworks give unusual URLs to the legacy parser. Any other would let a request slip past its policy.
    return parseUrl(url).pathname ?? '';
  } catch {
    return '';
  }
}

function handles(binding: RouteBinding, method: string): boolean {
  return binding.method === undefined || binding.method === method || (binding.method === 'GET' && method === 'HEAD');
}

function withoutTrailingSlashes(pattern: string): string {
  let end = pattern.length;
  while (end > 1 && pattern[end - 1] === '/') end--;
  return pattern.slice(0, end);
}

/** The whole segments before the first wildcard or optional part. */
function leadingSegments(pattern: string): string[] {
  let text = '';
  for (const token of parse(pattern).tokens) {
    if (token.type === 'text') text += token.value.toUpperCase();
    else if (token.type === 'param') text += PARAMETER;
    else {
      const [opening] = token.type === 'group' ? token.tokens : [];
      const endsSegment =
        opening?.type === 'text' && opening.value[0] === '/' && pattern.indexOf('}') === pattern.length - 1;
      return endsSegment ? text.split('/') : text.split('/').slice(0, -1);
    }
  }
  return text.split('/');
}

function descend(branch: Branch, segment: string): Branch {
  if (segment.includes(PARAMETER)) {
    branch.parameter ??= newBranch();
    return branch.parameter;
  }
  const next = branch.literals.get(segment) ?? newBranch();
  branch.literals.set(segment, next);
  return next;
}
