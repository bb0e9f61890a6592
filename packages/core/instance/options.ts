import { OpcodeError } from '../errors/opcode-error.js';
import type { ResilienceOptions } from './types.js';

const LEVELS = ['info', 'warn', 'error'] as const;

/** A misspelt option would otherwise switch a protection off in silence. */
export function rejectUnknownOptions(place: string, options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  throw new OpcodeError('CONFIG_ERROR', `${place} has no option "${unknown}". Its options are: ${known.join(', ')}`);
}

export function checkOptions(place: string, options: ResilienceOptions, extra: readonly string[]): void {
  rejectUnknownOptions(place, options, ['handlers', 'logger', 'store', ...extra]);
  const { logger, store } = options;
  if (logger && LEVELS.some((level) => typeof logger[level] !== 'function')) {
    throw new OpcodeError('CONFIG_ERROR', `${place}: logger must be false, or have info, warn and error methods`);
  }
  // An ioredis client has a `connect` of its own.
  if (store && (typeof store.connect !== 'function' || 'duplicate' in store)) {
    throw new OpcodeError('CONFIG_ERROR', `${place}: store must be redisStore(client), from opcode-resilience/redis`);
  }
}
