import {
  type AttemptHandle,
  after,
  type CallOptions,
  httpError,
  mapError,
  OpcodeError,
  type ResolvedPolicy,
} from '../../core/index.js';
import { OUTBOUND_CALL } from '../../http/profiles.js';
import type { Answer, Reply } from './dependency.js';
import { formatCount } from './format.js';
import { FELL_BACK, SUCCEEDED } from './recording.js';

// What stands in for an HTTP client and its plugin.

/** Unlimited attempts without a wait would take hours to simulate. */
const MAX_ATTEMPTS = 10_000;

export function callUnder({ failover }: ResolvedPolicy): CallOptions<number> {
  return {
    profile: OUTBOUND_CALL,
    target: 'dependency',
    idempotent: true,
    cacheKey: 'request',
    fromFallback: () => FELL_BACK,
    endpoint: failover?.endpoints[0],
  };
}

export type Errors = Record<Exclude<Answer, 200>, OpcodeError>;

/** One of each, since making an error costs more than simulating a call. */
export function errorsFor(rules: ResolvedPolicy['errors']): Errors {
  const socketError = (code: string, syscall: string): OpcodeError =>
    mapError(Object.assign(new Error(`${syscall} ${code}`), { code, syscall }), rules);
  // Frozen, so that no call leaves its history on an error that the next one gets.
  return {
    500: Object.freeze(httpError(500, { upstream: true, rules })),
    503: Object.freeze(httpError(503, { upstream: true, rules })),
    ECONNREFUSED: Object.freeze(socketError('ECONNREFUSED', 'connect')),
    ECONNRESET: Object.freeze(socketError('ECONNRESET', 'read')),
  };
}

/** Without a reply it waits until it is aborted. */
export function sendRequest(attempt: AttemptHandle, reply: Reply | undefined, errors: Errors): Promise<number> {
  return new Promise((resolve, reject) => {
    const timer =
      reply &&
      after(reply.afterMs, () => {
        if (reply.answer === 'ECONNREFUSED') attempt.markNotRun();
        if (reply.answer !== 200) return reject(errors[reply.answer]);
        attempt.remember(true);
        resolve(SUCCEEDED);
      });
    // As an HTTP client does, it ends when it is aborted, which frees its place in a bulkhead.
    attempt.onAbort((reason) => {
      timer?.cancel();
      reject(reason);
    });
  });
}

export function checkAttempts({ name }: ResolvedPolicy, mostAttempts: number): void {
  if (mostAttempts <= MAX_ATTEMPTS) return;
  const problem = `Policy "${name}" lets more than ${formatCount(MAX_ATTEMPTS)} attempts be made for one call`;
  throw new OpcodeError('VALIDATION_ERROR', `${problem}: give it a longer retry delay, or fewer max_attempts`);
}
