import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn, MINUTE, SECOND } from '../../config/resolve/section.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import { duration, enabled, flag, text } from '../../config/schema/scalars.js';
import { about, orFalse, section, switchable } from '../../config/schema/shapes.js';

export interface IdempotencySettings {
  readonly ttlMs: number;
  readonly leaseMs: number;
  readonly required: boolean;
  /** The name of a handler that identifies the caller. */
  readonly scope?: string;
  readonly sendKey: boolean;
}

const idempotency = section(
  {
    enabled,
    ttl: about('How long a result is replayed. Default 24h.', duration({ long: true })),
    required: about('Refuses a request without an Idempotency-Key header.', flag),
    lease: about('How soon a crash frees a key. Default 30s.', duration()),
    scope: about('A handler that identifies the caller.', orFalse(text)),
    sendKey: about('The upstream honours Idempotency-Key, so POST and PATCH get one and may be retried.', flag),
  },
  { id: 'idempotency' },
);

export const keys = { idempotency: about('Runs a call once for each idempotency key.', switchable(idempotency)) };

export function resolve(written: WrittenPolicy, resolver: Resolver): { readonly idempotency?: IdempotencySettings } {
  const own = ifOn(written.idempotency);
  if (!own) return {};
  return {
    idempotency: {
      ttlMs: own.ttl ?? 24 * 60 * MINUTE,
      leaseMs: own.lease ?? 30 * SECOND,
      required: own.required ?? false,
      scope: resolver.handler(own, 'scope'),
      sendKey: own.sendKey ?? false,
    },
  };
}
