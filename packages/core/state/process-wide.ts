/** One value for the whole process, shared by both module formats and by every copy of this package. */
export function processWide<Value>(name: string, create: () => Value): Value {
  const key = Symbol.for(`opcode-resilience.${name}`);
  const holder = globalThis as { [key]?: Value };
  if (!(key in holder)) Object.defineProperty(holder, key, { value: create() });
  return holder[key] as Value;
}
