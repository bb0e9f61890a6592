import { type BreakerStatus, OpcodeError, type ResilienceEvents, wallNow } from '../core/index.js';
import type { Route } from '../http/mount/index.js';
import { MAX_ROWS } from './filter.js';
import { API } from './paths.js';

interface EndedForce {
  readonly policy: string;
  readonly target: string;
  readonly at: number;
}

/**
 * Breakers that an operator forced open and a reload then removed. That operator believes that calls are refused, so
 * each is reported until someone acknowledges it or forces the breaker again.
 */
export class EndedForces {
  #forces: readonly EndedForce[] = [];

  add({ policy, target }: ResilienceEvents['circuit_breaker_force_ended']): void {
    const others = this.#forces.filter((other) => other.policy !== policy || other.target !== target);
    this.#forces = [...others, { policy, target, at: wallNow() }].slice(-MAX_ROWS);
  }

  view(breakers: readonly BreakerStatus[]): readonly EndedForce[] {
    const forced = breakers.filter((breaker) => breaker.forced);
    const isForcedAgain = ({ policy, target }: EndedForce): boolean =>
      forced.some((breaker) => breaker.policy === policy && [target, '*'].includes(breaker.target));
    this.#forces = this.#forces.filter((force) => !isForcedAgain(force));
    return this.#forces;
  }

  /** `until` is the time of the last one that the operator saw, so that a later one is not dismissed unseen. */
  readonly acknowledgeRoute: Route = {
    method: 'POST',
    path: `${API}/ended-forces/acknowledge`,
    handle: ({ body: { until } }) => {
      if (typeof until !== 'number') throw new OpcodeError('VALIDATION_ERROR', '"until" must be a number');
      this.#forces = this.#forces.filter(({ at }) => at > until);
      return { json: {} };
    },
  };
}
