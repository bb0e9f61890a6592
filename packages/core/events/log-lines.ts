import type { OpcodeError } from '../errors/opcode-error.js';
import { redact } from '../errors/redact.js';
import type { CallEvent, EventName, ResilienceEvents } from './events.js';
import type { LogFields, LogLevel } from './logger.js';

type LogLines = { readonly [Name in EventName]?: readonly [LogLevel, (event: ResilienceEvents[Name]) => string] };

const who = ({ policy, target }: CallEvent): string => (target === policy ? policy : `${target} (${policy})`);
const why = (error: OpcodeError): string => `${error.code}: ${redact(error.message)}`;

/** The events that are logged as they are emitted. */
export const LOG_LINES: LogLines = {
  retry: ['warn', (e) => `${who(e)}: attempt ${e.attempt} failed, retrying in ${e.delayMs} ms; ${why(e.error)}`],
  retry_succeeded: ['info', (e) => `${who(e)}: attempt ${e.attempts} succeeded`],
  retry_exhausted: ['error', (e) => `${who(e)}: ${why(e.error)}; ${e.error.details?.stopped}`],
  retry_stopped: ['warn', (e) => `${who(e)}: not retrying ${why(e.error)}; ${e.error.details?.stopped}`],
  hedge: ['info', (e) => `${who(e)}: hedging with attempt ${e.attempt}`],
  timeout: ['warn', (e) => `${who(e)}: ${e.error.message}`],
  timeout_extended: ['warn', (e) => `${who(e)}: the limit of attempt ${e.attempt} is extended to ${e.timeoutMs} ms`],
  fallback: ['warn', (e) => `${who(e)}: falling back on ${e.source} after ${why(e.error)}`],
  circuit_breaker_open: ['error', (e) => `${who(e)}: breaker opened: ${e.reason}`],
  circuit_breaker_half_open: ['info', (e) => `${who(e)}: breaker half-open, one probe may pass`],
  circuit_breaker_closed: ['info', (e) => `${who(e)}: breaker closed`],
  idempotency_lost: ['error', (e) => `${who(e)}: a result could not be stored under its idempotency key`],
  chaos: ['warn', (e) => `${who(e)}: chaos injected ${e.fault}`],
  store_unavailable: ['error', (e) => `The shared store is unavailable; ${why(e.error)}`],
  store_recovered: ['info', () => 'The shared store is available again'],
  config_reloaded: ['info', (e) => `Reloaded ${e.file ?? 'the config'}`],
  config_rejected: ['error', (e) => `Kept the old config: ${e.error.message}`],
};

/** The error itself stays out, since a logger's serializer would follow its cause into requests and credentials. */
export function logFields(name: EventName, event: object): LogFields {
  const fields: Record<string, unknown> = { event: name };
  for (const [key, value] of Object.entries(event)) {
    if (key === 'error') fields.code = (value as OpcodeError).code;
    else fields[key] = value;
  }
  return fields;
}
