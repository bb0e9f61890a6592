import { describeCode, type ErrorCategory, type ErrorCode } from './codes.js';

/** One failed attempt of a call. */
export interface AttemptRecord {
  readonly number: number;
  /** When it began, in ISO 8601. */
  readonly timestamp: string;
  readonly code: ErrorCode;
  readonly message: string;
  readonly durationMs: number;
}

export interface OpcodeErrorOptions {
  details?: Record<string, unknown>;
  stepId?: string;
  cause?: unknown;
  /** For a custom code, which is otherwise transient. */
  category?: ErrorCategory;
  statusCode?: number;
  recoverySuggestions?: readonly string[];
}

export interface OpcodeErrorJson {
  code: ErrorCode;
  message: string;
  details?: Record<string, unknown>;
  step_id?: string;
}

// A registered symbol, so that both module formats and every installed copy recognise each other's errors.
const MARKER = Symbol.for('opcode-resilience.error');
const NO_ATTEMPTS: readonly AttemptRecord[] = Object.freeze([]);

/**
 * The form in which every failure leaves a policy.
 *
 * @example
 * throw new OpcodeError('NOT_FOUND', 'No such order', { details: { order: id } });
 */
export class OpcodeError extends Error {
  declare readonly code: ErrorCode;
  declare readonly category: ErrorCategory;
  /** False for a permanent error, and for one that a policy has given up on: `details.stopped` then says why. */
  declare retryable: boolean;
  /** The HTTP status to answer with. An upstream's own status is in `details.status_code`. */
  declare readonly statusCode: number;
  declare attempts: readonly AttemptRecord[];
  declare details?: Record<string, unknown>;
  declare stepId?: string;
  declare readonly recoverySuggestions?: readonly string[];
  /** Set when the fallback for this error failed too. */
  declare readonly fallbackError?: OpcodeError;

  constructor(code: ErrorCode, message: string, options: OpcodeErrorOptions = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    const description = describeCode(code);
    this.code = code;
    this.category = options.category ?? description.category;
    this.retryable = this.category === 'transient' || this.category === 'ambiguous';
    this.statusCode = options.statusCode ?? description.status;
    this.attempts = NO_ATTEMPTS;
    if (options.details !== undefined) this.details = options.details;
    if (options.stepId !== undefined) this.stepId = options.stepId;
    if (options.recoverySuggestions !== undefined) this.recoverySuggestions = options.recoverySuggestions;
  }

  toJSON(): OpcodeErrorJson {
    const json: OpcodeErrorJson = { code: this.code, message: this.message };
    if (this.details !== undefined) json.details = this.details;
    if (this.stepId !== undefined) json.step_id = this.stepId;
    return json;
  }
}

Object.defineProperties(OpcodeError.prototype, {
  name: { value: 'OpcodeError', writable: true, configurable: true },
  // NestJS sends the message of any error with a `statusCode` to the client, unless it has this.
  expose: { value: false, writable: true, configurable: true },
  [MARKER]: { value: true },
});
Object.defineProperty(OpcodeError, Symbol.hasInstance, {
  value(this: object, candidate: unknown): boolean {
    return this === OpcodeError
      ? isOpcodeError(candidate)
      : Function.prototype[Symbol.hasInstance].call(this, candidate);
  },
});

/** Whether `value` is an OpcodeError, from whichever copy or module format of this package. */
export function isOpcodeError(value: unknown): value is OpcodeError {
  return typeof value === 'object' && value !== null && (value as { [MARKER]?: unknown })[MARKER] === true;
}
