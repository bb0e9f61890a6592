import { createError } from '../../errors/facts.js';
import type { Attempt } from '../../pipeline/attempt.js';

export type RefusalReason = 'full' | 'queue_timeout' | 'overloaded';

/** Nobody knows when a permit will be free; this is what an HTTP client is told. */
const RETRY_AFTER_MS = 1000;

const PROBLEMS: Readonly<Record<RefusalReason, string>> = {
  full: 'is full',
  queue_timeout: 'had no room within queue_timeout',
  overloaded: 'had no room, since that target is sent more than it can take',
};

export function refuse(attempt: Attempt, reason: RefusalReason): void {
  const { call } = attempt;
  const details = call.profile.servesClient ? { reason, retry_after_ms: RETRY_AFTER_MS } : { reason };
  const message = `The bulkhead for ${attempt.destination.target} ${PROBLEMS[reason]}`;
  const error = createError('BULKHEAD_FULL', message, { details }, { rejection: true });
  call.emit('bulkhead_rejected', { reason, error });
  attempt.refuse(error);
}
