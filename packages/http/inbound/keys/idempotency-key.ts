import { OpcodeError } from '../../../core/index.js';

const MAX_KEY_LENGTH = 255;
// A String of RFC 8941: printable ASCII, with a backslash before a quote or a backslash.
const QUOTED = /^"((?:[ !#-[\]-~]|\\["\\])+)"$/;
const BARE = /^[!#-~][ -~]*$/;

/** Reads the value of an Idempotency-Key header, quoted or bare. The error never repeats the value. */
export function parseIdempotencyKey(header: string): string {
  // Even a key of nothing but escapes is no longer than this.
  const key = header.length <= 2 * MAX_KEY_LENGTH + 2 ? unquote(header) : undefined;
  if (key !== undefined && key.length <= MAX_KEY_LENGTH) return key;
  throw new OpcodeError(
    'IDEMPOTENCY_KEY_INVALID',
    `The Idempotency-Key header must hold 1 to ${MAX_KEY_LENGTH} printable ASCII characters, bare or in double quotes.`,
  );
}

function unquote(header: string): string | undefined {
  return BARE.test(header) ? header : QUOTED.exec(header)?.[1]?.replace(/\\(.)/g, '$1');
}
