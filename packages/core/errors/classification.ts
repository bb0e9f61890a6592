import type { ErrorCode } from './codes.js';
import type { ErrorFacts } from './facts.js';

/** The properties that errors commonly have. A thrown object may have any of them, with any value. */
export type Thrown = {
  readonly [Key in
    | 'name'
    | 'message'
    | 'code'
    | 'cause'
    | 'errors'
    | 'status'
    | 'statusCode'
    | 'headers'
    | 'response'
    | 'config'
    | 'signal'
    | 'reason'
    | 'getStatus'
    | 'isAxiosError'
    | 'isJoi'
    | '$metadata'
    | 'httpStatusCode']?: unknown;
};

export interface Classification {
  readonly code: ErrorCode;
  readonly statusCode?: number;
  readonly details?: Record<string, unknown>;
  readonly facts?: ErrorFacts;
  /** It holds only if nothing further down the cause chain says more. */
  readonly vague?: boolean;
}

export function asThrown(value: unknown): Thrown | undefined {
  return typeof value === 'object' && value !== null ? value : undefined;
}
