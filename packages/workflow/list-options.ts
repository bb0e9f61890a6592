import { OpcodeError } from '../core/index.js';
import type { ListOptions, RunStatus } from './run-types.js';
import type { RunQuery } from './stores/store.js';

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

export function readListOptions({ workflow, status, limit = DEFAULT_LIMIT, cursor }: ListOptions): RunQuery {
  if (workflow !== undefined && (typeof workflow !== 'string' || workflow.includes('\0')))
    refuse('workflow must be a name');
  if (status !== undefined && !STATUSES.includes(status)) refuse(`status must be one of ${STATUSES.join(', ')}`);
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_LIMIT) refuse(`limit must be from 1 to ${MAX_LIMIT}`);
  if (cursor !== undefined && !/^\d{1,15}$/.test(cursor)) refuse('cursor must be the nextCursor of an earlier page');
  return { workflow, status, limit, before: cursor === undefined ? undefined : Number(cursor) };
}

function refuse(message: string): never {
  throw new OpcodeError('VALIDATION_ERROR', message);
}
