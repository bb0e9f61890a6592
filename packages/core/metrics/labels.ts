import { type ErrorCategory, isBuiltInCode } from '../errors/codes.js';
import type { OpcodeError } from '../errors/opcode-error.js';

/** Stands for every policy, target or code that came after its table was full. */
export const OVERFLOW_LABEL = '(other)';

export const MAX_POLICIES = 500;
export const MAX_SERIES = 1000;
export const MAX_SERIES_OF_ONE_POLICY = 500;
const MAX_CUSTOM_CODES = 50;
const MAX_LABEL_LENGTH = 200;

export function shortLabel(text: string): string {
  if (text.length <= MAX_LABEL_LENGTH) return text;
  // Through a buffer, because a slice would keep the whole text alive and may end in half a character.
  return Buffer.from(`${text.slice(0, MAX_LABEL_LENGTH - 1)}…`).toString();
}

export interface ErrorKind {
  readonly code: string;
  readonly category: ErrorCategory;
}

/** Gives one object for each pair of code and category, so that counts can be keyed on it. */
export class ErrorKinds {
  readonly #byCode = new Map<string, Record<ErrorCategory, ErrorKind>>();
  readonly #overflow = kindsOf(OVERFLOW_LABEL);
  #customCodes = 0;

  of({ code, category }: OpcodeError): ErrorKind {
    const kinds = this.#byCode.get(code) ?? this.#admit(shortLabel(String(code)));
    return kinds[category] ?? kinds.transient;
  }

  #admit(code: string): Record<ErrorCategory, ErrorKind> {
    const known = this.#byCode.get(code);
    if (known) return known;
    if (!isBuiltInCode(code)) {
      if (this.#customCodes >= MAX_CUSTOM_CODES) return this.#overflow;
      this.#customCodes++;
    }
    const kinds = kindsOf(code);
    this.#byCode.set(code, kinds);
    return kinds;
  }
}

function kindsOf(code: string): Record<ErrorCategory, ErrorKind> {
  return {
    permanent: { code, category: 'permanent' },
    transient: { code, category: 'transient' },
    ambiguous: { code, category: 'ambiguous' },
    partial_success: { code, category: 'partial_success' },
  };
}
