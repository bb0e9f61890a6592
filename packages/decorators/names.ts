export type Class = abstract new (...args: never[]) => unknown;

/**
 * The names of a method as `Class.method`, from the class that it was called on up to `owner`, which defines it.
 * A class that overrides the method is left out with its subclasses, so that a call through `super` does not wait
 * for the bulkhead permit, or the one probe, that its caller holds.
 */
export function qualifiedNames(
  name: string | symbol,
  isStatic: boolean,
  owner: Class | undefined,
  calledOn: Class | undefined,
): [string, ...string[]] {
  const method = typeof name === 'symbol' ? `[${name.description}]` : name;
  const top = owner ?? calledOn;
  let heirs: Class[] = [];
  if (top && calledOn && Object.prototype.isPrototypeOf.call(top, calledOn)) {
    for (let type = calledOn; type !== top; type = Object.getPrototypeOf(type)) {
      heirs = Object.hasOwn(isStatic ? type : type.prototype, name) ? [] : [...heirs, type];
    }
  }
  const [first = method, ...others] = [...heirs, top].flatMap((type) => (type?.name ? `${type.name}.${method}` : []));
  return [first, ...others];
}
