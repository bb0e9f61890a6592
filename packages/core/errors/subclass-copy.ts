import { OpcodeError } from './opcode-error.js';

type Member = (...args: unknown[]) => unknown;

const prototypes = new WeakMap<object, object>();

/**
 * The prototype for a copy of an error. A copy cannot have the `#private` fields of a user's subclass, and to touch one
 * throws a TypeError. The subclass's getters, setters and methods then run on the error that `originalOf` gives.
 */
export function prototypeForCopy(
  error: OpcodeError,
  originalOf: (copy: OpcodeError) => OpcodeError | undefined,
): object {
  const own: object = Object.getPrototypeOf(error);
  if (own === OpcodeError.prototype) return own;
  const known = prototypes.get(own);
  if (known) return known;

  const forward = (member: Member): Member =>
    function (this: OpcodeError, ...args) {
      try {
        return member.apply(this, args);
      } catch (thrown) {
        const original = originalOf(this);
        if (!original || (thrown as Error | undefined)?.name !== 'TypeError') throw thrown;
        return member.apply(original, args);
      }
    };
  const members = membersOf(own);
  const prototype: object = members.size === 0 ? own : Object.create(own);
  for (const [key, { get, set, value, ...flags }] of members) {
    const parts =
      get || set ? { get: get && forward(get), set: set && forward(set as Member) } : { value: forward(value) };
    Object.defineProperty(prototype, key, { ...flags, ...parts });
  }
  prototypes.set(own, prototype).set(prototype, prototype);
  return prototype;
}

/** The accessors and methods that subclasses add to OpcodeError, of whichever copy of this package. */
function membersOf(prototype: object): Map<PropertyKey, PropertyDescriptor> {
  const members = new Map<PropertyKey, PropertyDescriptor>();
  const seen = new Set<PropertyKey>(['constructor']);
  for (let level = prototype; isSubclass(level); level = Object.getPrototypeOf(level)) {
    for (const key of Reflect.ownKeys(level)) {
      const member = Object.getOwnPropertyDescriptor(level, key) as PropertyDescriptor;
      if (!seen.has(key) && (member.get || member.set || typeof member.value === 'function')) members.set(key, member);
      seen.add(key);
    }
  }
  return members;
}

function isSubclass(prototype: object): boolean {
  return Object.getPrototypeOf(prototype) instanceof OpcodeError;
}
