/** Describes a figure that a policy reads off its shared state when someone asks, so that it costs a call nothing. */
export interface StateMetric {
  readonly help: string;
  /** In OpenTelemetry's form, such as `{call}` or `s`. */
  readonly unit: string;
  /** A counter only grows. */
  readonly kind: 'counter' | 'gauge';
  /** Besides `policy` and `target`. Their values must come from a small, fixed set. */
  readonly labels?: readonly string[];
}

/**
 * One value of such a figure. State that the whole process shares has neither a policy nor a target.
 *
 * @example
 * resilience.metrics().state.find(({ name, policy }) => name === 'bulkhead.limit' && policy === 'inventory')?.value;
 */
export interface StateReading {
  readonly name: string;
  readonly policy?: string;
  readonly target?: string;
  readonly labels?: Readonly<Record<string, string>>;
  readonly value: number;
}

/** One value for two states that have come to share their labels. Amounts add up; of two times, the longer stands. */
export function combineValues({ unit }: Pick<StateMetric, 'unit'>, a: number, b: number): number {
  return unit === 's' ? Math.max(a, b) : a + b;
}
