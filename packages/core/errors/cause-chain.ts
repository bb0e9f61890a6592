import { asThrown, type Thrown } from './classification.js';

/** Bounds every walk over causes, which may be circular or endless. */
export const MAX_CAUSES = 32;

export function membersOf(thrown: Thrown): readonly unknown[] | undefined {
  return thrown.name === 'AggregateError' && Array.isArray(thrown.errors)
    ? thrown.errors.slice(0, MAX_CAUSES)
    : undefined;
}

/** Stripe and node-redis keep the error of their connection under names of their own. */
export function causeOf(thrown: Thrown): unknown {
  if (thrown.cause !== undefined) return thrown.cause;
  return thrown.type === 'StripeConnectionError' ? thrown.detail : thrown.socketError;
}

/** The thrown object, its causes and the members of any AggregateError, outermost first. */
export function causeChain(thrown: unknown): Thrown[] {
  const chain: Thrown[] = [];
  const add = (value: unknown): void => {
    const link = asThrown(value);
    if (link && chain.length < MAX_CAUSES && !chain.includes(link)) chain.push(link);
  };
  add(thrown);
  for (const link of chain) {
    add(causeOf(link));
    membersOf(link)?.forEach(add);
  }
  return chain;
}
