import { wallNow } from '../time/clock.js';
import { asThrown, type Classification, type Thrown } from './classification.js';
import { codeForStatus } from './codes.js';
import { parseRetryAfter } from './retry-after.js';

export interface HttpFailure {
  readonly status: number;
  /** A `Headers`, axios's headers or a plain object. */
  readonly headers?: unknown;
  /** A dependency answered with the status, rather than this app choosing it. */
  readonly upstream: boolean;
}

const isErrorStatus = (value: unknown): value is number =>
  Number.isInteger(value) && (value as number) >= 400 && (value as number) <= 599;

/** Recognises the errors of HTTP clients, which have a response, and the app's own, as http-errors makes them. */
export function httpFailureOf(thrown: Thrown): HttpFailure | undefined {
  // A NestJS HttpException calls its own body `response`.
  const response = typeof thrown.getStatus === 'function' ? undefined : asThrown(thrown.response);
  const answered = response?.status ?? response?.statusCode ?? asThrown(thrown.$metadata)?.httpStatusCode;
  if (isErrorStatus(answered)) return { status: answered, headers: response?.headers, upstream: true };
  const own = isErrorStatus(thrown.status) ? thrown.status : thrown.statusCode;
  return isErrorStatus(own) ? { status: own, headers: thrown.headers, upstream: false } : undefined;
}

export function classifyHttpFailure({ status, headers, upstream }: HttpFailure): Classification {
  const code = codeForStatus(status);
  const details: Record<string, unknown> = { status_code: status };
  const retryAfter = readHeader(headers, 'retry-after');
  const retryAfterMs = retryAfter === undefined ? undefined : parseRetryAfter(retryAfter, wallNow());
  if (retryAfterMs !== undefined) details.retry_after_ms = retryAfterMs;
  const serverRefused = readHeader(headers, 'x-should-retry')?.trim().toLowerCase() === 'false';
  const gatewayStatus = code === 'TIMEOUT_ERROR' ? 504 : 502;
  return { code, details, statusCode: upstream ? gatewayStatus : status, facts: { upstream, serverRefused } };
}

function readHeader(headers: unknown, name: string): string | undefined {
  if (typeof headers !== 'object' || headers === null) return undefined;
  const value: unknown =
    'get' in headers && typeof headers.get === 'function'
      ? headers.get(name)
      : Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
  const first: unknown = Array.isArray(value) ? value[0] : value;
  return typeof first === 'string' || typeof first === 'number' ? String(first) : undefined;
}
