export const TABLE = 'idempotency';
/** The version of a row's layout. The record in it has a version of its own. */
export const FORMAT_VERSION = 1;

// All text is stored through `escapeText`. The "C" collation compares quickly, and no upgrade of the system changes it.
export const DEFINITION = `
  CREATE TABLE opcode_resilience.idempotency (
    prefix text COLLATE "C" NOT NULL,
    key text COLLATE "C" NOT NULL,
    format smallint NOT NULL,
    owner text NOT NULL,
    done boolean NOT NULL,
    record text NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (prefix, key)
  );
  CREATE INDEX idempotency_expiry ON opcode_resilience.idempotency (expires_at);`;

// Each statement is a transaction of its own, and can be sent twice. Times come from the database's clock. None is
// prepared by name, which a pooler in transaction mode may not support.

/** Writes a key that is free, has expired, or is still running under this owner. */
export const WRITE = `
  INSERT INTO opcode_resilience.idempotency AS held (prefix, key, format, owner, done, record, expires_at)
  VALUES ($1, $2, ${FORMAT_VERSION}, $3, $4, $5, now() + $6::float8 * interval '1 millisecond')
  ON CONFLICT (prefix, key) DO UPDATE
  SET format = ${FORMAT_VERSION}, owner = $3, done = $4, record = $5, expires_at = excluded.expires_at
  WHERE held.owner = $3 AND NOT held.done OR held.expires_at <= now()`;

export const READ = `
  SELECT format::text, owner, record FROM opcode_resilience.idempotency
  WHERE prefix = $1 AND key = $2 AND expires_at > now()`;

/** Takes a list of keys, and a list of their owners. */
export const RELEASE = `
  DELETE FROM opcode_resilience.idempotency
  WHERE prefix = $1 AND key = ANY($2) AND (key, owner) IN (SELECT * FROM unnest($2::text[], $3::text[])) AND NOT done`;

/** It covers every prefix, so that one that is no longer used leaves nothing behind. */
export const REMOVE_EXPIRED = `
  DELETE FROM opcode_resilience.idempotency WHERE ctid = ANY(ARRAY(
    SELECT ctid FROM opcode_resilience.idempotency WHERE expires_at <= now()
    ORDER BY expires_at LIMIT $1 FOR UPDATE SKIP LOCKED
  ))`;
