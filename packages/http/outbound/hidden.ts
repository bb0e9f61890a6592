/** Sets properties that loggers, spreading and JSON do not see: requests and responses carry credentials. */
export function defineHidden<Target extends object>(target: Target, properties: Record<string, unknown>): Target {
  for (const [name, value] of Object.entries(properties)) {
    if (value === undefined) continue;
    Reflect.defineProperty(target, name, { value, enumerable: false, writable: true, configurable: true });
  }
  return target;
}
