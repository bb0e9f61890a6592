import { OpcodeError } from '../errors/opcode-error.js';
import type { StoreProvider } from '../store/store.js';
import type { PostgresProvider, ResilienceOptions } from './types.js';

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
  if (store) checkStores(place, [store].flat());
}

export function isPostgresProvider(provider: StoreProvider): boolean {
  return (provider as Partial<PostgresProvider>).kind === 'postgres';
}

function checkStores(place: string, stores: readonly StoreProvider[]): void {
  // An ioredis client, and a pool or client of pg, has a `connect` of its own.
  if (stores.some((store) => typeof store?.connect !== 'function' || 'duplicate' in store || 'query' in store)) {
    throw new OpcodeError(
      'CONFIG_ERROR',
      `${place}: store must be redisStore(client), from opcode-resilience/redis, ` +
        'postgresStore(pool), from opcode-resilience/postgres, or a list of the two',
    );
  }
  if (new Set(stores.map(isPostgresProvider)).size < stores.length) {
    throw new OpcodeError('CONFIG_ERROR', `${place}: store takes at most one redisStore() and one postgresStore()`);
  }
}
