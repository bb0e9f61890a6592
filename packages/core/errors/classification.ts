import type { ErrorCategory, ErrorCode } from './codes.js';
import type { ErrorFacts } from './facts.js';

/** A thrown object, which may have any property with any value. */
export type Thrown = Readonly<Record<string, unknown>>;

/** The HTTP answer behind an error. */
export interface HttpFailure {
  readonly status: number;
  /** A `Headers`, axios's headers or a plain object. */
  readonly headers?: unknown;
  /** Parsed already, or still text or bytes. */
  readonly body?: unknown;
  /** A dependency answered with the status, rather than this app choosing it. */
  readonly upstream: boolean;
}

export interface Classification {
  readonly code: ErrorCode;
  /** Where it is not the code's usual one. */
  readonly category?: ErrorCategory;
  readonly statusCode?: number;
  readonly details?: Record<string, unknown>;
  readonly facts?: ErrorFacts;
  readonly response?: HttpFailure;
  /** It holds only if nothing further down the cause chain says more. */
  readonly vague?: boolean;
}

export function asThrown(value: unknown): Thrown | undefined {
  return typeof value === 'object' && value !== null ? (value as Thrown) : undefined;
}

type Rows<Key> = readonly (readonly [Classification, Key])[];

/** A look-up by code or name. Each row lists its keys with spaces between them. */
export function byWord(rows: Rows<string>): ReadonlyMap<unknown, Classification> {
  return new Map(rows.flatMap(([meaning, keys]) => keys.split(/\s+/).map((key) => [key, meaning] as const)));
}

/** A look-up for errors that have nothing else to be known by. A message that ends in `*` is only the start of one. */
export function byMessage(rows: Rows<readonly string[]>): (thrown: Thrown) => Classification | undefined {
  const toPattern = (text: string): string => `${text.replace(/[^\w *]/g, '\\$&')}$`.replace('*$', '');
  // One group for each row, so that a single test turns away the messages of every other client.
  const pattern = new RegExp(`^(?:${rows.map(([, texts]) => `(${texts.map(toPattern).join('|')})`).join('|')})`);
  return ({ message }) => {
    const groups = typeof message === 'string' ? pattern.exec(message)?.slice(1) : undefined;
    return groups && rows[groups.findIndex(Boolean)]?.[0];
  };
}
