import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn, need } from '../../config/resolve/section.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import { enabled, readLimitedDuration, scalar, wholeNumber } from '../../config/schema/scalars.js';
import { about, type Setting, section, switchable, type Timed } from '../../config/schema/shapes.js';
import { type Duration, NO_UNIT } from '../../config/values/duration.js';
import { Refusal } from '../../config/values/refusal.js';

/** Such as `p95`. */
export type Percentile = `p${number}`;

/** It has either `delayMs` or `delay`. */
export interface HedgeSettings {
  readonly delayMs?: number;
  readonly delay?: Percentile;
  readonly maxAttempts: number;
}

function readDelay(value: string | number): number | Percentile | Refusal {
  // ISO 8601 durations begin with a P too, but end in a letter.
  const digits = /^ *p([\d.]+) *$/i.exec(String(value))?.[1];
  if (digits !== undefined) {
    return /^[5-9]\d$/.test(digits) ? `p${Number(digits)}` : new Refusal('is not a whole percentile from p50 to p99');
  }
  const ms = readLimitedDuration(value, { allowZero: true });
  return ms === NO_UNIT ? new Refusal(`${NO_UNIT.reason}, or end the key in _ms or _seconds`) : ms;
}

const delay: Setting<Duration | Percentile, number | Percentile> & Timed = {
  ...scalar<Duration | Percentile, number | Percentile>(
    'a duration, such as 2s, or a percentile, such as p95',
    readDelay,
  ),
  role: 'duration',
  id: 'durationOrPercentile',
};

const hedge = section(
  {
    enabled,
    delay: about("Starts another attempt when the last has run this long. p95 follows the target's latency.", delay),
    maxAttempts: about('Attempts in all, with the first. Default 2.', wholeNumber(2)),
  },
  { shorthand: 'delay', id: 'hedge' },
);

export const keys = { hedge: about('Races a second attempt against a slow one.', switchable(hedge)) };

export function resolve(written: WrittenPolicy, resolver: Resolver): { readonly hedge?: HedgeSettings } {
  const own = ifOn(written.hedge);
  if (!own) return {};
  need(own, 'delay', resolver);
  const when = typeof own.delay === 'string' ? { delay: own.delay } : { delayMs: own.delay };
  return { hedge: { ...when, maxAttempts: own.maxAttempts ?? 2 } };
}
