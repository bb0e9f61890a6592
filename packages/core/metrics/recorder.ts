import type { OpcodeError } from '../errors/opcode-error.js';

/** Where the pipeline reports the calls of one policy and target. `at` is the monotonic time of the outcome. */
export interface SeriesRecorder {
  succeeded(at: number, durationMs: number, attempts: number): void;
  /** Also for a call that a fallback then answers, and for one that was cancelled. */
  failed(at: number, durationMs: number, attempts: number, error: OpcodeError): void;
  fellBack(): void;
}

/** A pipeline asks for this once, and for a series on every call. */
export interface PolicyRecorder {
  series(target: string): SeriesRecorder;
}
