export type FetchInit = RequestInit & { resilience?: unknown };

const MEMBERS = [
  ...['body', 'cache', 'credentials', 'dispatcher', 'duplex', 'headers', 'integrity', 'keepalive', 'method'],
  ...['mode', 'priority', 'redirect', 'referrer', 'referrerPolicy', 'resilience', 'signal'],
];

/** A plain copy. fetch reads inherited members too, as in `fetch(url, request)`, which spreading would lose. */
export function readInit(init: FetchInit | null | undefined): FetchInit {
  const copy: Record<string, unknown> = { ...init };
  if (typeof init !== 'object' || init === null || Object.getPrototypeOf(init) === Object.prototype) return copy;
  for (const name of MEMBERS) {
    const value: unknown = Reflect.get(init, name);
    if (value !== undefined) copy[name] = value;
  }
  return copy;
}
