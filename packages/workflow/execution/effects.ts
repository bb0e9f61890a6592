import type { OpcodeError } from '../../core/index.js';
import { leavesOutcomeUnknown, wasTurnedAway } from '../../http/request-watch.js';
import type { Effect } from '../interpreter/journal.js';

/**
 * Permanent errors that say nothing about an earlier attempt that was cut off. A conflict may well mean "already done",
 * and the others come before the other side looks at the idempotency key, as after a deployment with wrong credentials.
 */
const SAYS_NOTHING_OF_EARLIER_ATTEMPTS = new Set([
  'CONFLICT',
  'AUTHENTICATION_FAILED',
  'PERMISSION_DENIED',
  'ATTESTATION_EXPIRED',
  'SECURITY_ERROR',
  'CONFIG_ERROR',
]);

export interface Evidence {
  /** The step counts as having run unless there is proof that it did not. */
  readonly needsProof: boolean;
  readonly provedNotRun: boolean;
  /** One of the attempt's requests may have written something. */
  readonly mayHaveWritten: boolean;
}

/** What one failed attempt left behind. */
export function effectOf(error: OpcodeError, { needsProof, provedNotRun, mayHaveWritten }: Evidence): Effect {
  if (provedNotRun) return 'none';
  if (leavesOutcomeUnknown(error)) return 'possible';
  // Only its last request was turned away, and an earlier one may have run under the step's key.
  if (wasTurnedAway(error)) return needsProof || mayHaveWritten ? 'possible' : 'none';
  if (error.category === 'permanent') return SAYS_NOTHING_OF_EARLIER_ATTEMPTS.has(error.code) ? 'none' : 'refused';
  return needsProof ? 'possible' : 'none';
}
