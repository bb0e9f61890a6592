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
  /** In upper case, and also as written, which spares most requests the conversion. */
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

  return (method, path) => search(root, method, path, 0, undefined)?.binding;
}

/** The earliest of `best` and the matches under `branch`, whose children stand for the segment at `start`. */
function search(
  branch: Branch,
  method: string,
  path: string,
  start: number,
  best: Candidate | undefined,
): Candidate | undefined {
  let first = best;
  for (const candidate of branch.candidates) {
    if (first && first.order < candidate.order) break;
    if (handles(candidate.binding, method) && candidate.regexp.test(path)) first = candidate;
  }
  if (start > path.length) return first;
  const slash = path.indexOf('/', start);
  const end = slash === -1 ? path.length : slash;
  const { literals, parameter } = branch;
  if (literals.size > 0) {
    const segment = path.slice(start, end);
    const literal = literals.get(segment) ?? literals.get(segment.toUpperCase());
    if (literal) first = search(literal, method, path, end + 1, first);
  }
  return parameter ? search(parameter, method, path, end + 1, first) : first;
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
    if (token.type === 'text') text += token.value;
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
  const next = branch.literals.get(segment.toUpperCase()) ?? newBranch();
  branch.literals.set(segment.toUpperCase(), next).set(segment, next);
  return next;
}
