import { didYouMean } from '../config/suggest.js';
import { OpcodeError } from '../errors/opcode-error.js';
import { gather, type PolicyEvents } from '../policies/combined.js';
import type { ResilienceEvents } from './events.js';
import { type EventTable, why } from './log-line.js';

/** Every event, with the line that is logged as it is emitted. */
export const EVENTS: EventTable<ResilienceEvents> = {
  ...(gather((module) => module.events) as EventTable<PolicyEvents>),
  call_failed: null,
  store_unavailable: ['error', (e) => `The shared store is unavailable; ${why(e.error)}`],
  store_recovered: ['info', () => 'The shared store is available again'],
  config_reloaded: ['info', (e) => `Reloaded ${e.file ?? 'the config'}`],
  config_rejected: ['error', (e) => `Kept the old config: ${e.error.message}`],
  alert: null,
  alert_resolved: null,
  workflow_started: null,
  workflow_ended: null,
  workflow_timeout: null,
  workflow_recovered: null,
  step_completed: null,
  step_failed: null,
  step_ignored: null,
  step_fallback: null,
  step_routed: null,
  decision_requested: null,
  decision_timeout_warning: null,
  decision_made: null,
  step_compensated: null,
  compensation_failed: null,
};

/** A listener for a misspelt event would wait in silence. */
export function checkListener(name: string, listener: unknown): void {
  if (!Object.hasOwn(EVENTS, name)) {
    throw new OpcodeError(
      'CONFIG_ERROR',
      `There is no event "${name}"${didYouMean(String(name), Object.keys(EVENTS))}`,
    );
  }
  if (typeof listener !== 'function') {
    throw new OpcodeError('CONFIG_ERROR', `The listener for "${name}" must be a function`);
  }
}
