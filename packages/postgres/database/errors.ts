import { isOpcodeError, OpcodeError, redact } from '../../core/index.js';

// The codes are SQLSTATEs: https://www.postgresql.org/docs/current/errcodes-appendix.html

/** A wrong login, a missing database or privilege, or a bad `options` in the connection's settings. */
const BAD_SETTING_STATE = /^(28...|3D000|42501|22023|42601|42704|55P02)$/;
const BAD_TLS_CODE = /^ERR_(TLS|SSL|OSSL)_|CERT|^UNABLE_TO_/;
/** pg and PgBouncer give these no code of their own. */
const BAD_SETTING_MESSAGE = /does not support SSL|^SASL: |unsupported startup parameter|in a replication connection/;
/** A bad value, a broken constraint, a value over a limit, or a trigger's exception. */
const REFUSED_DATA_STATE = /^(22|23|54|P0)...$/;

interface Failure {
  readonly code?: unknown;
  readonly message?: unknown;
  /** Where DBOS keeps the error that it wraps. */
  readonly error?: unknown;
}

/** The SQLSTATE, or Node's code for a failed connection, or ''. */
export function codeOf(thrown: unknown): string {
  const { code, error } = Object(thrown) as Failure;
  if (typeof code === 'string') return code;
  return error ? codeOf(error) : '';
}

export function messageOf(thrown: unknown): string {
  // Node's error for a host with several addresses has a code and no message.
  return redact(String((Object(thrown) as Failure).message || codeOf(thrown)));
}

/** Whether it passes only when someone changes the connection's settings, or the role's rights. */
export function isBadSetting(thrown: unknown): boolean {
  const code = codeOf(thrown);
  return BAD_SETTING_STATE.test(code) || BAD_TLS_CODE.test(code) || BAD_SETTING_MESSAGE.test(messageOf(thrown));
}

/** Whether Postgres turned down the values of a statement, as it will each time that they are sent. */
export function isRefusedData(thrown: unknown): boolean {
  return REFUSED_DATA_STATE.test(codeOf(thrown)) && !isBadSetting(thrown);
}

/** Whether a value has NUL, or a character that the database's encoding lacks. */
export function isRefusedText(thrown: unknown): boolean {
  return ['22021', '22P05'].includes(codeOf(thrown));
}

export function storeError(thrown: unknown, what: string): OpcodeError {
  if (isOpcodeError(thrown)) return thrown;
  return new OpcodeError('STORE_ERROR', `Postgres failed to ${what}: ${messageOf(thrown)}`, { cause: thrown });
}

/** Like `storeError`, but CONFIG_ERROR where trying again cannot help. */
export function setupError(thrown: unknown, what: string): OpcodeError {
  if (isOpcodeError(thrown) || !isBadSetting(thrown)) return storeError(thrown, what);
  return new OpcodeError('CONFIG_ERROR', `Postgres failed to ${what}: ${messageOf(thrown)}`, { cause: thrown });
}
