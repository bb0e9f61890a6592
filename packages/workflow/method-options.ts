import { OpcodeError, rejectUnknownOptions } from '../core/index.js';
import type { ListOptions, RunStatus } from './run-types.js';
import type { RunQuery } from './stores/store.js';
import type { StartOptions } from './types.js';

const DEFAULT_LIMIT = 50;
const MAX_LIMIT = 200;
const STATUSES: readonly RunStatus[] = [
  'running',
  'waiting',
  'suspended',
  'completed',
  'partial',
  'failed',
  'cancelled',
  'rolled_back',
  'abandoned',
];

export function readIdempotencyKey(options: StartOptions): string | undefined {
  const { idempotencyKey: key } = checked('A run', options, ['idempotencyKey']);
  if (key === undefined || (typeof key === 'string' && key !== '')) return key;
  refuse('idempotencyKey must be a string that is not empty');
}

export function readSignal(options: { readonly signal?: AbortSignal }): AbortSignal | undefined {
  const { signal } = checked('wait', options, ['signal']);
  if (signal === undefined || typeof signal?.throwIfAborted === 'function') return signal;
  refuse('signal must be an AbortSignal');
}

export function readDrainMs(options: { readonly drainMs?: number }): number {
  const { drainMs = 0 } = checked('close', options, ['drainMs']);
  if (typeof drainMs === 'number' && drainMs >= 0) return drainMs;
  refuse('drainMs must be a number of milliseconds');
}

export function readListOptions(options: ListOptions): RunQuery {
  checked('list', options, ['workflow', 'status', 'limit', 'cursor']);
  const { workflow, status, limit = DEFAULT_LIMIT, cursor } = options;
  if (workflow !== undefined && (typeof workflow !== 'string' || workflow.includes('\0')))
    refuse('workflow must be a name');
  if (status !== undefined && !STATUSES.includes(status)) refuse(`status must be one of ${STATUSES.join(', ')}`);
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_LIMIT) refuse(`limit must be from 1 to ${MAX_LIMIT}`);
  if (cursor !== undefined && !/^\d{1,15}$/.test(cursor)) refuse('cursor must be the nextCursor of an earlier page');
  return { workflow, status, limit, before: cursor === undefined ? undefined : Number(cursor) };
}

function checked<Options extends object>(place: string, options: Options, known: (keyof Options & string)[]): Options {
  if (typeof options !== 'object' || options === null) {
    refuse(`${place} takes its options as an object: { ${known.join(', ')} }`);
  }
  rejectUnknownOptions(place, options, known);
  return options;
}

function refuse(message: string): never {
  throw new OpcodeError('VALIDATION_ERROR', message);
}
