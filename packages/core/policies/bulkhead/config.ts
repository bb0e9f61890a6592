import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn, MINUTE, need } from '../../config/resolve/section.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import { enabled, timeLimit, wholeNumber } from '../../config/schema/scalars.js';
import { about, section, switchable } from '../../config/schema/shapes.js';
import { type StateScope, scopeKey } from '../scope.js';

export interface BulkheadSettings {
  readonly maxConcurrent: number;
  readonly maxQueue: number;
  /** `false` is no limit. Stored workflow runs may lack it, and then get the default. */
  readonly queueTimeoutMs?: number | false;
  readonly scope: StateScope;
}

/** Work that hangs keeps its permit, and a call behind it must still end. */
const DEFAULT_QUEUE_TIMEOUT_MS = 5 * MINUTE;

const bulkhead = section(
  {
    enabled,
    maxConcurrent: about('How many calls may run at once.', wholeNumber(1)),
    maxQueue: about('How many more may wait. Default 0.', wholeNumber(0)),
    queueTimeout: about('How long a call may wait. Default 5m.', timeLimit),
    scope: scopeKey,
  },
  { shorthand: 'maxConcurrent', id: 'bulkhead' },
);

export const keys = { bulkhead: about('Limits how many calls run at once.', switchable(bulkhead)) };

export function resolve(written: WrittenPolicy, resolver: Resolver): { readonly bulkhead?: BulkheadSettings } {
  const own = ifOn(written.bulkhead);
  if (!own) return {};
  need(own, 'maxConcurrent', resolver);
  return {
    bulkhead: {
      maxConcurrent: own.maxConcurrent as number,
      maxQueue: own.maxQueue ?? 0,
      queueTimeoutMs: own.queueTimeout ?? DEFAULT_QUEUE_TIMEOUT_MS,
      scope: own.scope ?? 'target',
    },
  };
}

export function longestQueueingMs({ maxQueue, queueTimeoutMs = DEFAULT_QUEUE_TIMEOUT_MS }: BulkheadSettings): number {
  if (maxQueue === 0) return 0;
  return queueTimeoutMs === false ? Number.POSITIVE_INFINITY : queueTimeoutMs;
}
