import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn, need, SECOND } from '../../config/resolve/section.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import {
  choice,
  duration,
  enabled,
  readLimitedDuration,
  scalar,
  text,
  wholeNumber,
} from '../../config/schema/scalars.js';
import { about, orFalse, section, switchable } from '../../config/schema/shapes.js';
import type { Duration } from '../../config/values/duration.js';
import type { CallProfile } from '../../pipeline/profile.js';
import type { RateRule } from '../../store/rate-counter.js';
import { type StateScope, scopeKey } from '../scope.js';

export interface RateLimitSettings {
  readonly limit: number;
  readonly perMs: number;
  /** Stored workflow runs may lack it, and then have fixed windows. */
  readonly window?: RateRule['window'];
  /** Absent: inbound requests never wait, and other calls wait up to `perMs`. */
  readonly maxWaitMs?: number;
  /** A handler's name. */
  readonly key?: string;
  readonly scope: StateScope;
}

const period = {
  ...scalar<Duration, number>('a duration, such as 1s', (value) =>
    readLimitedDuration(/^(?:second|minute|hour|day)$/i.test(String(value)) ? `1 ${value}` : value),
  ),
  role: 'duration',
  id: 'period',
} as const;

const rateLimit = section(
  {
    enabled,
    limit: about('How many calls may start in each period.', wholeNumber(1)),
    per: about('The period. Default 1s.', period),
    window: about(
      'With sliding, no span of the period holds more than the limit. Default fixed.',
      choice(['fixed', 'sliding']),
    ),
    maxWait: about('How long a call may wait for its turn.', duration({ allowZero: true })),
    key: about('A handler that says whose limit a call counts against.', orFalse(text)),
    scope: scopeKey,
  },
  { id: 'rateLimit' },
);

export const keys = { rateLimit: about('Limits how many calls start in a period.', switchable(rateLimit)) };

export function resolve(written: WrittenPolicy, resolver: Resolver): { readonly rateLimit?: RateLimitSettings } {
  const own = ifOn(written.rateLimit);
  if (!own) return {};
  need(own, 'limit', resolver);
  return {
    rateLimit: {
      limit: own.limit as number,
      perMs: own.per ?? SECOND,
      window: own.window ?? 'fixed',
      maxWaitMs: own.maxWait,
      key: resolver.handler(own, 'key'),
      scope: own.scope ?? 'target',
    },
  };
}

export function maxWaitMs(settings: RateLimitSettings, profile: CallProfile): number {
  return settings.maxWaitMs ?? (profile.servesClient ? 0 : settings.perMs);
}
