import { placeOf } from '../../config/read/places.js';
import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn, need } from '../../config/resolve/section.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import { choice, enabled, flag, text } from '../../config/schema/scalars.js';
import { about, list, section, switchable } from '../../config/schema/shapes.js';
import { redact } from '../../errors/redact.js';

export interface FailoverSettings {
  /** As written. */
  readonly endpoints: readonly string[];
  readonly strategy: 'ordered' | 'balanced';
  readonly forwardCredentials: boolean;
}

/** An endpoint that is an HTTP or HTTPS URL. */
export interface EndpointUrl {
  readonly origin: string;
  /** Without a slash at its end, so it may be empty. */
  readonly basePath: string;
}

/** Choosing an endpoint looks at each of them. */
const MAX_ENDPOINTS = 100;
const HTTP_URL = /^https?:\/\//i;

const failover = section(
  {
    enabled,
    endpoints: about('Base URLs, or any names for a function, in order of preference.', list(text, { commas: true })),
    strategy: about(
      'ordered uses the first endpoint that is well, and balanced the least busy. Default ordered.',
      choice(['ordered', 'balanced']),
    ),
    forwardCredentials: about("Keeps a request's credentials when it goes to another origin. Default false.", flag),
  },
  { id: 'failover' },
);

export const keys = { failover: about('Sends a call to another endpoint when one fails.', switchable(failover)) };

export function parseEndpoint(endpoint: string): EndpointUrl | undefined {
  if (!HTTP_URL.test(endpoint) || !URL.canParse(endpoint)) return undefined;
  const { origin, pathname } = new URL(endpoint);
  return { origin, basePath: pathname.replace(/\/+$/, '') };
}

/** Equal for two spellings of one endpoint. */
export function identityOf(endpoint: string): string {
  const url = parseEndpoint(endpoint);
  return url ? url.origin + url.basePath : endpoint;
}

/** The message never quotes the endpoint, which may hold a password. */
function problemWith(endpoint: string, earlier: readonly string[]): string | undefined {
  if (HTTP_URL.test(endpoint)) {
    if (!URL.canParse(endpoint)) return 'is not a valid URL';
    const { username, password } = new URL(endpoint);
    if (username || password) return "must not hold credentials; set each endpoint's own in beforeAttempt";
    if (/[?#]/.test(endpoint)) return 'must be a base URL, without a query or a fragment';
  } else if (redact(endpoint) !== endpoint) {
    return 'appears in logs and metrics, so it must hold no credentials or query; list a name, and look the rest up';
  }
  return earlier.map(identityOf).includes(identityOf(endpoint)) ? 'is listed twice' : undefined;
}

export function resolve(written: WrittenPolicy, resolver: Resolver): { readonly failover?: FailoverSettings } {
  const own = ifOn(written.failover);
  if (!own) return {};
  need(own, 'endpoints', resolver);
  const { endpoints = [], strategy = 'ordered', forwardCredentials = false } = own;
  if (own.endpoints && (endpoints.length === 0 || endpoints.length > MAX_ENDPOINTS)) {
    resolver.problems.add(placeOf(own, 'endpoints'), `needs from 1 to ${MAX_ENDPOINTS} endpoints`);
    return {};
  }
  endpoints.forEach((endpoint, index) => {
    const problem = problemWith(endpoint, endpoints.slice(0, index));
    if (problem) resolver.problems.add(placeOf(endpoints, index), `endpoint ${index + 1} ${problem}`);
  });
  return { failover: { endpoints: [...endpoints], strategy, forwardCredentials } };
}
