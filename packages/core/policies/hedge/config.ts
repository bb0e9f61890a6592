import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn, need } from '../../config/resolve/section.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import { duration, enabled, wholeNumber } from '../../config/schema/scalars.js';
import { about, section, switchable } from '../../config/schema/shapes.js';

export interface HedgeSettings {
  readonly delayMs: number;
  readonly maxAttempts: number;
}

const hedge = section(
  {
    enabled,
    delay: about('Starts another attempt when the last has run this long.', duration({ allowZero: true })),
    maxAttempts: about('Attempts in all, with the first. Default 2.', wholeNumber(2)),
  },
  { shorthand: 'delay', id: 'hedge' },
);

export const keys = { hedge: about('Races a second attempt against a slow one.', switchable(hedge)) };

export function resolve(written: WrittenPolicy, resolver: Resolver): { readonly hedge?: HedgeSettings } {
  const own = ifOn(written.hedge);
  if (!own) return {};
  need(own, 'delay', resolver);
  return { hedge: { delayMs: own.delay as number, maxAttempts: own.maxAttempts ?? 2 } };
}
