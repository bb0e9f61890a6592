import { didYouMean } from '../config/suggest.js';
import { OpcodeError } from '../errors/opcode-error.js';
import type { EventName } from './events.js';

const EVENT_NAMES = Object.keys({
  retry: true,
  retry_succeeded: true,
  retry_exhausted: true,
  retry_stopped: true,
  retry_budget_exhausted: true,
  hedge: true,
  timeout: true,
  timeout_extended: true,
  fallback: true,
  call_failed: true,
  circuit_breaker_open: true,
  circuit_breaker_half_open: true,
  circuit_breaker_closed: true,
  bulkhead_rejected: true,
  rate_limited: true,
  idempotency_replayed: true,
  idempotency_rejected: true,
  idempotency_lost: true,
  chaos: true,
  store_unavailable: true,
  store_recovered: true,
  config_reloaded: true,
  config_rejected: true,
  alert: true,
  alert_resolved: true,
  workflow_started: true,
  workflow_ended: true,
  workflow_timeout: true,
  workflow_recovered: true,
  step_completed: true,
  step_failed: true,
  step_ignored: true,
  step_fallback: true,
  step_routed: true,
  decision_requested: true,
  decision_timeout_warning: true,
  decision_made: true,
  step_compensated: true,
  compensation_failed: true,
} satisfies Record<EventName, true>);

/** A listener for a misspelt event would wait in silence. */
export function checkListener(name: string, listener: unknown): void {
  if (!EVENT_NAMES.includes(name)) {
    throw new OpcodeError('CONFIG_ERROR', `There is no event "${name}"${didYouMean(String(name), EVENT_NAMES)}`);
  }
  if (typeof listener !== 'function') {
    throw new OpcodeError('CONFIG_ERROR', `The listener for "${name}" must be a function`);
  }
}
