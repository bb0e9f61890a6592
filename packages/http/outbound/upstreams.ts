import { pathToRegexp } from 'path-to-regexp';
import type { UpstreamBinding } from '../../core/index.js';

interface Candidate {
  readonly binding: UpstreamBinding;
  readonly position: number;
  readonly path: RegExp | undefined;
}

type Index = ReadonlyMap<string, readonly Candidate[]>;

const indexes = new WeakMap<readonly UpstreamBinding[], Index>();

/** The first of `config.upstreams` that matches a request. `method` is in upper case. */
export function matchUpstream(
  bindings: readonly UpstreamBinding[],
  method: string,
  url: URL,
): UpstreamBinding | undefined {
  if (bindings.length === 0) return undefined;
  const index = indexOf(bindings);
  const host = withoutRootDot(url.hostname);
  let first = index.get(host)?.find((candidate) => matches(candidate, method, url));
  for (let dot = host.indexOf('.'); dot !== -1; dot = host.indexOf('.', dot + 1)) {
    const found = index.get(`*${host.slice(dot)}`)?.find((candidate) => matches(candidate, method, url));
    if (found && (!first || found.position < first.position)) first = found;
  }
  return first?.binding;
}

function matches({ binding, path }: Candidate, method: string, url: URL): boolean {
  return (
    (binding.method === undefined || binding.method === method) &&
    (binding.port === undefined || binding.port === Number(url.port || (url.protocol === 'https:' ? 443 : 80))) &&
    (path === undefined || path.test(url.pathname))
  );
}

/** By host, so that a request never looks at the bindings of other hosts. */
function indexOf(bindings: readonly UpstreamBinding[]): Index {
  const known = indexes.get(bindings);
  if (known) return known;
  const index = new Map<string, Candidate[]>();
  bindings.forEach((binding, position) => {
    const host = withoutRootDot(binding.host);
    const candidates = index.get(host) ?? [];
    const path = binding.path === undefined ? undefined : pathToRegexp(encodeAsUrlDoes(binding.path)).regexp;
    candidates.push({ binding, position, path });
    index.set(host, candidates);
  });
  indexes.set(bindings, index);
  return index;
}

function withoutRootDot(host: string): string {
  return host.endsWith('.') ? host.slice(0, -1) : host;
}

/** Encodes the text of a pattern, and leaves the names of its parameters alone. */
function encodeAsUrlDoes(pattern: string): string {
  return pattern.replace(/([:*]\p{ID_Continue}+)|[^!-~]/gu, (text, parameter) => parameter ?? encodeURI(text));
}
