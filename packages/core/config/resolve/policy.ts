import { placeOf } from '../read/places.js';
import type { ResolvedPolicy } from '../resolved.js';
import type { WrittenPolicy } from '../schema/policy.js';
import { freeze } from './freeze.js';
import type { Resolver } from './resolver.js';
import * as sections from './sections.js';

const { ifOn } = sections;

/** Fills in the defaults of a policy that has inherited all it will. */
export function resolvePolicy(name: string, written: WrittenPolicy, resolver: Resolver): ResolvedPolicy {
  const each = <S extends { enabled?: boolean }, Settings>(
    section: S | false | undefined,
    resolve: (section: S, resolver: Resolver) => Settings,
  ): Settings | undefined => {
    const on = ifOn(section);
    return on && resolve(on, resolver);
  };
  const policy = freeze<ResolvedPolicy>({
    name,
    retry: each(written.retry, sections.resolveRetry),
    budget: sections.resolveBudget(written),
    idempotent: written.idempotent,
    timeout: sections.resolveTimeout(written.timeout),
    circuitBreaker: each(written.circuitBreaker, (on) => sections.resolveBreaker(on, written.probeTimeout, resolver)),
    fallback: each(written.fallback, sections.resolveFallback),
    bulkhead: each(written.bulkhead, sections.resolveBulkhead),
    rateLimit: each(written.rateLimit, sections.resolveRateLimit),
    hedge: each(written.hedge, sections.resolveHedge),
    idempotency: each(written.idempotency, sections.resolveIdempotency),
    chaos: each(written.chaos, sections.resolveChaos),
    errors: resolver.rules(written.errors || []),
    mapErrors: written.mapErrors ?? true,
    propagateContext: written.propagateContext ?? true,
    propagateDeadline: written.propagateDeadline ?? false,
    metrics: written.metrics ?? true,
  });
  const timeout = ifOn(written.timeout);
  const hasTotal = timeout !== undefined && 'total' in timeout && timeout.total !== false;
  if (written.retry && policy.retry?.maxAttempts === 'unlimited' && !hasTotal) {
    const message = `unlimited attempts would never end; give ${placeOf(written).path || 'the policy'} a timeout.total`;
    resolver.problems.add(placeOf(written.retry, 'maxAttempts'), message);
  }
  return policy;
}
