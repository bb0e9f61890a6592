import { types } from 'node:util';

/** Getters can make up a value that has no end. */
const MAX_GETTER_CALLS = 10_000;

/** An array this long is nearly all holes, as after `list[999999999] = 1`, and its JSON would fit in no string. */
const MAX_ARRAY_LENGTH = 100_000_000;

/** A parsed body as text, which is equal for equal bodies. */
export interface BodyText {
  readonly text: string;
  /** What format 1 made of the body, where that differs: plain JSON, in which every Map or Set is `{}`. */
  readonly formerText?: string;
}

/** Never throws. For a body that JSON can describe, the text is its JSON, as format 1 has it. */
export function textOf(body: unknown): BodyText {
  let faithful = true;
  let json: string | undefined;
  try {
    json = JSON.stringify(body, (_key, value) => {
      if (isTooLong(value)) throw new RangeError('The array is too long for JSON');
      if (isCollection(value)) faithful = false;
      return typeof value === 'bigint' ? `${value}n` : value;
    });
  } catch {
    // It is circular, is nested deeper than the stack, or has a getter that throws.
  }
  return json !== undefined && faithful ? { text: json } : { text: new BodyWriter().write(body), formerText: json };
}

function isTooLong(value: unknown): boolean {
  return Array.isArray(value) && value.length > MAX_ARRAY_LENGTH;
}

/** Whether it has contents that JSON leaves out. */
function isCollection(value: unknown): value is Iterable<unknown> | ArrayBuffer {
  if (typeof value !== 'object' || value === null || !(Symbol.toStringTag in value)) return false;
  return ['Map', 'Set', 'URLSearchParams', 'FormData', 'ArrayBuffer'].includes(value[Symbol.toStringTag] as string);
}

/** An array or an object of which a part has been written. */
interface OpenValue {
  readonly holder: object;
  /** Missing for an array. */
  readonly keys: readonly string[] | undefined;
  readonly length: number;
  index: number;
  separator: '' | ',';
}

/**
 * Writes JSON without recursion, and marks in angle brackets what JSON cannot say. How deep `JSON.stringify` can go
 * depends on the stack at that moment, so for plain data the two must give the same text.
 */
class BodyWriter {
  readonly #open: OpenValue[] = [];
  readonly #seen = new Map<object, number>();
  #getterCalls = 0;

  write(body: unknown): string {
    const parts = [this.#begin({ '': body }, '') ?? '<nothing>'];
    for (let open = this.#open.at(-1); open; open = this.#open.at(-1)) parts.push(this.#continue(open));
    return parts.join('');
  }

  #continue(open: OpenValue): string {
    const { holder, keys, separator } = open;
    if (open.index >= open.length) {
      this.#open.pop();
      return keys ? '}' : ']';
    }
    const key = keys?.[open.index] ?? String(open.index);
    open.index++;
    const text = this.#begin(holder, key);
    if (keys && text === undefined) return '';
    open.separator = ',';
    return keys ? `${separator}${JSON.stringify(key)}:${text}` : `${separator}${text ?? 'null'}`;
  }

  /** The whole of a simple value, or the start of one with parts. Nothing for a value that JSON skips. */
  #begin(holder: object, key: string): string | undefined {
    try {
      const computed = types.isProxy(holder) || Object.getOwnPropertyDescriptor(holder, key)?.get !== undefined;
      if (computed && ++this.#getterCalls > MAX_GETTER_CALLS) return '<computed>';
      const value: unknown = Reflect.get(holder, key);
      if (typeof value !== 'object' || value === null) return primitiveText(value);
      if (this.#seen.has(value)) return `<same as ${this.#seen.get(value)}>`;
      this.#seen.set(value, this.#seen.size);
      const { toJSON } = value as { toJSON?: unknown };
      return this.#beginValue(typeof toJSON === 'function' ? toJSON.call(value, key) : value);
    } catch {
      return '<unreadable>';
    }
  }

  #beginValue(value: unknown): string | undefined {
    if (typeof value !== 'object' || value === null) return primitiveText(value);
    if (types.isBoxedPrimitive(value)) return primitiveText(value.valueOf());
    if (types.isAnyArrayBuffer(value)) return `<bytes ${Buffer.from(value).toString('base64')}>`;
    if (isCollection(value)) return `<collection>${this.#beginValue([...(value as Iterable<unknown>)])}`;
    const keys = Array.isArray(value) && !isTooLong(value) ? undefined : Object.keys(value);
    this.#open.push({ holder: value, keys, length: (keys ?? (value as unknown[])).length, index: 0, separator: '' });
    return keys ? '{' : '[';
  }
}

function primitiveText(value: unknown): string | undefined {
  return JSON.stringify(typeof value === 'bigint' ? `${value}n` : value);
}
