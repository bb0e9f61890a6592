import { type Declaration, type Reload, retiredIds, type Services, type Shared } from '../../state/shared-state.js';
import type { RateRule } from '../../store/rate-counter.js';
import { sharedName } from '../scope.js';
import type { RateLimitSettings } from './config.js';
import { RateLimiter } from './rate-limiter.js';

/** What decides which starts count together. How long a call may wait does not. */
function countedBy({ limit, perMs, window = 'fixed', key, scope }: RateLimitSettings) {
  return { limit, perMs, window, key, scope } as const;
}

function idOf({ policy: { name, rateLimit } }: Declaration): string | undefined {
  return rateLimit && JSON.stringify([name, countedBy(rateLimit)]);
}

/** All the rate limits of an instance. Equal settings under one name share their counts, also across a reload. */
export class RateLimiters implements Shared {
  readonly #store: Services['store'];
  readonly #limiters = new Map<string, RateLimiter>();

  constructor({ store }: Services) {
    this.#store = store;
  }

  limiterFor(declaration: Declaration, settings: RateLimitSettings): RateLimiter {
    const id = idOf(declaration) as string;
    const limiter = this.#limiters.get(id) ?? this.#create(declaration, settings);
    this.#limiters.set(id, limiter);
    return limiter;
  }

  reloaded(reload: Reload): void {
    for (const id of retiredIds(reload, idOf)) {
      this.#limiters.get(id)?.clear();
      this.#limiters.delete(id);
    }
  }

  close(): void {
    for (const limiter of this.#limiters.values()) limiter.clear();
  }

  #create({ policy, configured }: Declaration, settings: RateLimitSettings): RateLimiter {
    const own = countedBy(settings);
    const name = sharedName(policy.name, own, configured?.rateLimit && countedBy(configured.rateLimit));
    const rule: RateRule = { name, limit: own.limit, perMs: own.perMs, window: own.window };
    return new RateLimiter(rule, this.#store?.rateCounter?.(rule));
  }
}
