/** Gives a header's value by its name in lower case. */
export type HeaderLookup = (name: string) => string | undefined;

/** Reads a `Headers`, axios's headers, gRPC's metadata or a plain object. */
export function headerLookup(headers: unknown): HeaderLookup {
  if (typeof headers !== 'object' || headers === null) return () => undefined;
  const { get } = headers as { get?: unknown };
  if (typeof get === 'function') return (name) => firstText(get.call(headers, name));
  const byName = new Map(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
  return (name) => firstText(byName.get(name));
}

function firstText(value: unknown): string | undefined {
  const first: unknown = Array.isArray(value) ? value[0] : value;
  return typeof first === 'string' || typeof first === 'number' ? String(first).trim() : undefined;
}
