import { byMessage, byWord, type Classification, type Thrown } from '../classification.js';
import * as is from '../meanings.js';

/** By SQLSTATE, or else by its class, which is the first two characters. */
const BY_STATE = byWord([
  [is.DATA_CONFLICT, '23505 23503 23001 23P01'],
  [is.DATA_INVALID, '22 23 44'],
  [is.ROLLED_BACK, '40 55P03'],
  [is.THROTTLED, '53300'],
  [is.UNREACHABLE, '08001 08004'],
  // 25006 is a write to a server that has become a standby.
  [is.UNAVAILABLE, '53 57P03 25006 55006'],
  [is.LOST, '08 57 40003 25P03 25P04'],
  [is.TIMED_OUT, '57014'],
  [is.BAD_CREDENTIALS, '28'],
  [is.FORBIDDEN, '42501'],
  [is.MISUSE, '0A 20 21 25 26 27 2B 2D 2F 34 3B 3D 3F 42 54 55 P0'],
]);

const withoutCode = byMessage([
  [is.UNREACHABLE, ['timeout exceeded when trying to connect', 'Connection terminated due to connection timeout']],
  // The last is what a ROLLBACK throws after the COMMIT before it was cut off, and it then hides the real error.
  [
    is.LOST,
    [
      'Connection terminated',
      'Connection terminated unexpectedly',
      'Client has encountered a connection error and is not queryable',
    ],
  ],
  [is.TIMED_OUT, ['Query read timeout', 'timeout expired']],
  [is.UNTRUSTED, ['The server does not support SSL connections']],
  [is.BAD_CREDENTIALS, ['SASL: SCRAM-SERVER-FIRST-MESSAGE: client password must be*']],
  [
    is.MISUSE,
    [
      'Client was closed and is not queryable',
      'Client has already been connected*',
      'Client was passed a null or undefined query',
      'Cannot use a pool after calling end*',
      'A query must have either text or a name*',
      'Query values must be an array',
      'Prepared statements must be unique*',
      'circular reference detected while preparing*',
    ],
  ],
]);

export function classifySqlState(state: string): Classification {
  return BY_STATE.get(state) ?? BY_STATE.get(state.slice(0, 2)) ?? is.SERVER_FAULT;
}

export function classifyPg(thrown: Thrown): Classification | undefined {
  const { code } = thrown;
  if (typeof code !== 'string') return withoutCode(thrown);
  if (code.length !== 5 || typeof thrown.severity !== 'string' || !('routine' in thrown)) return undefined;
  // Postgres says 08P01 for a wrong number of parameters. PgBouncer says it for its own failures, and names no routine.
  if (code === '08P01' && thrown.routine === 'exec_bind_message') return is.MISUSE;
  return classifySqlState(code);
}
