import type { OpcodeError } from '../errors/opcode-error.js';
import type { AlertEvents } from '../metrics/alert-events.js';
import type { PolicyEvents } from '../policies/combined.js';
import type { CallEvent, FailureEvent } from './log-line.js';
import type { WorkflowEvents } from './workflow-events.js';

export type { CallEvent, FailureEvent };

/**
 * Every event, with what its listeners are given.
 *
 * @example
 * resilience.on('retry', ({ target, attempt, delayMs }) => console.log(target, attempt, delayMs));
 */
export interface ResilienceEvents extends PolicyEvents, AlertEvents, WorkflowEvents {
  /** A call failed, whether or not a fallback then answered it. Cancelled calls are left out. */
  call_failed: FailureEvent & { readonly durationMs: number };
  store_unavailable: { readonly error: OpcodeError };
  store_recovered: Record<never, never>;
  config_reloaded: { readonly file?: string };
  config_rejected: { readonly file?: string; readonly error: OpcodeError };
}

export type EventName = keyof ResilienceEvents;
export type CallEventName = { [Name in EventName]: ResilienceEvents[Name] extends CallEvent ? Name : never }[EventName];
export type Listener<Name extends EventName> = (event: ResilienceEvents[Name]) => unknown;
