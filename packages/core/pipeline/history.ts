import { amendError, isOurs } from '../errors/facts.js';
import type { AttemptRecord, OpcodeError } from '../errors/opcode-error.js';
import { redact } from '../errors/redact.js';
import { wallNow } from '../time/clock.js';

/** A longer history keeps its first attempt and its latest ones. */
const MAX_RECORDS = 100;
const NO_RECORDS: readonly AttemptRecord[] = Object.freeze([]);

let lastMs = Number.NaN;
let lastTimestamp = '';

/** Formatting a date costs as much as a whole call, and failures come in bursts. */
function timestampOf(wallMs: number): string {
  if (wallMs !== lastMs) {
    lastMs = wallMs;
    lastTimestamp = new Date(wallMs).toISOString();
  }
  return lastTimestamp;
}

/** The failed attempts of one call. */
export class History {
  #records: readonly AttemptRecord[];
  #inner: readonly AttemptRecord[] | undefined;
  #lastError: OpcodeError | undefined;

  constructor(earlier: readonly AttemptRecord[] = NO_RECORDS) {
    this.#records = earlier;
  }

  get records(): readonly AttemptRecord[] {
    return this.#records;
  }

  add(number: number, error: OpcodeError, elapsedMs: number): void {
    const records = this.#records;
    const durationMs = Math.round(elapsedMs);
    const timestamp = timestampOf(wallNow() - durationMs);
    const record = { number, timestamp, code: error.code, message: redact(error.message), durationMs };
    this.#records = [...(records.length < MAX_RECORDS ? records : records.toSpliced(1, 1)), record];
    this.#lastError = error;
  }

  /** The latest error, if an attempt before this one ended with it. */
  errorBefore(number: number): OpcodeError | undefined {
    return (this.#records.at(-1)?.number ?? number) < number ? this.#lastError : undefined;
  }

  /** An error can hold a whole request, which must not outlive its call. */
  forgetError(): void {
    this.#lastError = undefined;
  }

  /** Notes the history of a call that failed inside this one, so as to know it again on the user's own error. */
  setInner(records: readonly AttemptRecord[]): void {
    this.#inner = records;
  }

  /** The error with this history. After a single attempt, the history of a policy inside this one says more. */
  addTo(error: OpcodeError): OpcodeError {
    const attempts = this.#records;
    if (attempts.length === 0 || error.attempts === attempts) return error;
    if (error.attempts.length > 0 && (isOurs(error) || error.attempts === this.#inner)) {
      return attempts.length > 1 ? amendError(error, { attempts }) : error;
    }
    return Reflect.set(error, 'attempts', attempts) ? error : amendError(error, { attempts });
  }
}
