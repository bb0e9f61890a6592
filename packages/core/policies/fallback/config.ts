import type { Problems } from '../../config/problems.js';
import { placeOf } from '../../config/read/places.js';
import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn, unlessOff } from '../../config/resolve/section.js';
import { errorList } from '../../config/schema/errors.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import { data, duration, enabled, text, wholeNumber } from '../../config/schema/scalars.js';
import { about, orFalse, section, switchable } from '../../config/schema/shapes.js';
import type { ErrorMatcher } from '../../errors/matcher.js';

export interface FallbackSettings {
  /** Boxed, since `null` and `false` are fine values to fall back on. */
  readonly value?: { readonly json: unknown };
  /** A handler's name. */
  readonly handler?: string;
  readonly on?: ErrorMatcher;
  /** The HTTP status that a fallback answers with. */
  readonly status?: number;
  readonly lastGoodMs?: number;
  /** The name of a handler that identifies the caller, for `last_good`. */
  readonly scope?: string;
}

const fallback = section(
  {
    enabled,
    value: about('The result to give instead of the error.', data),
    handler: about('A handler that makes the result from the error.', text),
    on: about('The errors to fall back on, also for calls that are not idempotent.', orFalse(errorList)),
    status: about('The HTTP status of the answer.', wholeNumber(200, 599)),
    lastGood: about('Gives the last good result of the same call, up to this age.', orFalse(duration({ long: true }))),
    scope: about('A handler that identifies the caller, for last_good.', orFalse(text)),
  },
  { id: 'fallback' },
);

export const keys = { fallback: about('Gives a result instead of an error.', switchable(fallback)) };

export function resolve(written: WrittenPolicy, resolver: Resolver): { readonly fallback?: FallbackSettings } {
  const own = ifOn(written.fallback);
  if (!own) return {};
  if ('value' in own && 'handler' in own) {
    resolver.problems.add(placeOf(own, 'handler'), 'a fallback takes value or handler, not both');
  }
  return {
    fallback: {
      value: own.value,
      handler: resolver.handler(own, 'handler'),
      on: own.on ? resolver.matcher(own.on) : undefined,
      status: own.status,
      lastGoodMs: unlessOff(own.lastGood),
      scope: resolver.handler(own, 'scope'),
    },
  };
}

/** Only in code can a function stand in for all three. */
export function checkConfigured(written: WrittenPolicy, problems: Problems): void {
  const own = ifOn(written.fallback);
  if (own && !('value' in own || 'handler' in own || 'lastGood' in own)) {
    problems.add(placeOf(own), 'needs value, handler or last_good');
  }
}
