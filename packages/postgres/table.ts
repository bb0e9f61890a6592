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

export interface Sql {
  readonly text: string;
  /** Prepares it once for each connection. A pooler shares connections between versions, so new text needs a new name. */
  readonly name?: string;
}

// Each statement is a transaction of its own, and can be sent twice. Times come from the database's clock.

/** Writes each of the rows whose key is free, has expired, or is still running under the same owner. */
const write = (rows: string): string => `
    INSERT INTO opcode_resilience.idempotency AS held (prefix, format, key, owner, done, record, expires_at) ${rows}
    ON CONFLICT (prefix, key) DO UPDATE
    SET (format, owner, done, record, expires_at) =
      (excluded.format, excluded.owner, excluded.done, excluded.record, excluded.expires_at)
    WHERE held.owner = excluded.owner AND NOT held.done OR held.expires_at <= now()`;

export const WRITE_ONE: Sql = {
  name: 'opcode_resilience_write_one_1',
  text: write(`VALUES ($1, ${FORMAT_VERSION}, $2, $3, $4, $5, now() + $6::float8 * interval '1 millisecond')`),
};

/** Takes a list in place of each value but the prefix, and returns the keys that it wrote. */
export const WRITE_MANY: Sql = {
  name: 'opcode_resilience_write_many_1',
  text: `${write(`
    SELECT $1, ${FORMAT_VERSION}, key, owner, done, record, now() + ms * interval '1 millisecond'
    FROM unnest($2::text[], $3::text[], $4::boolean[], $5::text[], $6::float8[]) AS new (key, owner, done, record, ms)`)}
    RETURNING key`,
};

export const READ: Sql = {
  text: `
    SELECT format::text, owner, record FROM opcode_resilience.idempotency
    WHERE prefix = $1 AND key = $2 AND expires_at > now()`,
};

/** Takes a list of keys, and a list of their owners. */
export const RELEASE: Sql = {
  text: `
    DELETE FROM opcode_resilience.idempotency
    WHERE prefix = $1 AND key = ANY($2) AND (key, owner) IN (SELECT * FROM unnest($2::text[], $3::text[])) AND NOT done`,
};

/** It covers every prefix, so that one that is no longer used leaves nothing behind. */
export const REMOVE_EXPIRED: Sql = {
  text: `
    DELETE FROM opcode_resilience.idempotency WHERE ctid = ANY(ARRAY(
      SELECT ctid FROM opcode_resilience.idempotency WHERE expires_at <= now()
      ORDER BY expires_at LIMIT $1 FOR UPDATE SKIP LOCKED
    ))`,
};

export const READ_DURABILITY: Sql = { text: "SELECT current_setting('synchronous_commit') AS setting" };
