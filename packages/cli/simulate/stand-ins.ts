import type { ResolvedPolicy } from '../../core/index.js';

export interface SimulatedPolicy {
  readonly policy: ResolvedPolicy;
  readonly notes: readonly string[];
}

/** Takes out what needs the application's code or a shared store, and says what that changes. */
export function withStandIns(configured: ResolvedPolicy): SimulatedPolicy {
  const { retry, circuitBreaker, fallback, rateLimit, chaos, timeout } = configured;
  const policy: ResolvedPolicy = {
    ...configured,
    retry: retry && { ...retry, check: undefined },
    circuitBreaker: circuitBreaker && { ...circuitBreaker, shared: false },
    fallback: fallback && {
      ...fallback,
      handler: undefined,
      scope: undefined,
      value: fallback.handler === undefined ? fallback.value : { json: null },
    },
    rateLimit: rateLimit && { ...rateLimit, key: undefined },
    idempotency: undefined,
    chaos: undefined,
    // Neither changes the outcome of a call that has no other around it or inside it.
    metrics: false,
    propagateContext: false,
  };
  const notes = [
    retry?.check && `The handler "${retry.check}" is taken to say that the operation did not go through.`,
    fallback?.handler && `The fallback handler "${fallback.handler}" is taken to answer at once.`,
    fallback?.lastGoodMs && 'For last_good, all calls are the same request from the same caller.',
    rateLimit?.key && `The handler "${rateLimit.key}" is taken to give all calls the same key.`,
    circuitBreaker?.shared && 'The shared breaker is simulated in one process.',
    timeout.heartbeatMs && 'The calls send no heartbeats.',
    chaos && 'Chaos is left out.',
  ];
  return { policy, notes: notes.filter((note) => typeof note === 'string') };
}
