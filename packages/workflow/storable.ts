import { OpcodeError } from '../core/index.js';

const MAX_BYTES = 1024 * 1024;
/** Far below the depth at which copying a value overflows the stack, which would leave its run unreadable. */
const MAX_DEPTH = 200;

/** A copy of `value` as every store gives it back. Throws VALIDATION_ERROR for what JSON would lose. */
export function toStorable(value: unknown, subject: string): unknown {
  const refuse = (why: string, cause?: unknown): never => {
    throw new OpcodeError('VALIDATION_ERROR', `${subject} cannot be stored: ${why}`, { cause });
  };
  const places = new Map<unknown, { path: string; depth: number }>();
  let text: string | undefined;
  try {
    text = JSON.stringify(value, function (this: unknown, key, item: unknown) {
      const parent = places.get(this);
      const kind = unstorableKind(item);
      if (kind === undefined && (typeof item !== 'object' || item === null)) return item;
      const path = parent ? parent.path + (Array.isArray(this) ? `[${key}]` : `.${key}`) : '';
      if (kind !== undefined) throw new TypeError(`${path.replace(/^\./, '') || 'it'} is ${kind}, which is not JSON`);
      const depth = (parent?.depth ?? 0) + 1;
      if (depth > MAX_DEPTH) throw new TypeError(`it is nested more than ${MAX_DEPTH} deep`);
      places.set(item, { path, depth });
      return item;
    });
  } catch (thrown) {
    refuse(String((thrown as Partial<Error> | undefined)?.message).split('\n', 1)[0] as string, thrown);
  }
  if (text === undefined) return undefined;
  if (Buffer.byteLength(text) > MAX_BYTES) refuse('it is over 1 MB as JSON; store it elsewhere and pass a reference');
  return JSON.parse(text);
}

function unstorableKind(item: unknown): string | undefined {
  if (typeof item === 'number') return Number.isFinite(item) ? undefined : String(item);
  if (typeof item === 'function' || typeof item === 'symbol' || typeof item === 'bigint') return `a ${typeof item}`;
  if (typeof item !== 'object' || item === null) return undefined;
  const tag = Object.prototype.toString.call(item).slice(8, -1);
  return tag === 'Object' || tag === 'Array' ? undefined : `of type ${tag}`;
}

export function copyOf<Value>(value: Value): Value {
  return typeof value === 'object' && value !== null ? JSON.parse(JSON.stringify(value)) : value;
}
