/** An error's body is small. A larger one is neither read nor parsed for a rule. */
export const MAX_BODY_BYTES = 64 * 1024;
const MAX_FIELD_VALUES = 100;

/** The JSON of a response, from whatever its client has made of it; undefined if it has none. */
export function jsonOf(body: unknown): unknown {
  const bytes = body instanceof ArrayBuffer ? new Uint8Array(body) : body;
  if (typeof bytes !== 'string' && !(bytes instanceof Uint8Array)) return isStream(body) ? undefined : body;
  if (Buffer.byteLength(bytes) > MAX_BODY_BYTES) return undefined;
  try {
    return JSON.parse(typeof bytes === 'string' ? bytes : new TextDecoder().decode(bytes));
  } catch {
    return undefined;
  }
}

function isStream(body: unknown): boolean {
  return typeof body === 'object' && body !== null && Symbol.asyncIterator in body;
}

/** The values at a path such as `error.code`, as text. A list on the way stands for each of its items. */
export function fieldsAt(json: unknown, path: string): string[] {
  const spread = (values: unknown[]): unknown[] =>
    values.flatMap((value) => (Array.isArray(value) ? value.slice(0, MAX_FIELD_VALUES) : [value]));
  let values = [json];
  for (const key of path.split('.')) {
    const holders = /^\d+$/.test(key) ? values : spread(values).slice(0, MAX_FIELD_VALUES);
    values = holders.flatMap((holder) =>
      typeof holder === 'object' && holder !== null && Object.hasOwn(holder, key) ? [Reflect.get(holder, key)] : [],
    );
  }
  return spread(values)
    .filter((value) => value === null || (value !== undefined && typeof value !== 'object'))
    .slice(0, MAX_FIELD_VALUES)
    .map(String);
}
