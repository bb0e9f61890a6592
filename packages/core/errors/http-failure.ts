import { wallNow } from '../time/clock.js';
import { asThrown, type Classification, type HttpFailure, type Thrown } from './classification.js';
import { codeForStatus, describeCode, type ErrorCategory } from './codes.js';
import { headerLookup } from './read-header.js';
import { parseRetryAfter } from './retry-after.js';
import { requestedWait, shouldRetry, waitForReset } from './retry-headers.js';

type Meaning = Pick<Classification, 'code' | 'category'>;

/** The statuses that differ from the rest of their class in whether a repeat can help. */
const CATEGORIES = new Map<number, ErrorCategory>([
  [421, 'transient'],
  [425, 'transient'],
  [501, 'permanent'],
  [505, 'permanent'],
  [506, 'permanent'],
  [510, 'permanent'],
  [511, 'permanent'],
]);

/** Misdirected, too early and too many requests. */
const UNPROCESSED = new Set([421, 425, 429]);

export const isErrorStatus = (value: unknown): value is number =>
  Number.isInteger(value) && (value as number) >= 400 && (value as number) <= 599;

/** Recognises the errors of HTTP clients, which have a response, and the app's own, as http-errors makes them. */
export function httpFailureOf(thrown: Thrown): HttpFailure | undefined {
  // A NestJS HttpException calls its own body `response`.
  const response = typeof thrown.getStatus === 'function' ? undefined : asThrown(thrown.response);
  const answered = response?.status ?? response?.statusCode;
  if (response && isErrorStatus(answered)) {
    return { status: answered, headers: response.headers, body: thrown.data ?? bodyOf(response), upstream: true };
  }
  const own = isErrorStatus(thrown.status) ? thrown.status : thrown.statusCode;
  return isErrorStatus(own) ? { status: own, headers: thrown.headers, upstream: false } : undefined;
}

/** The body of a fetch Response is a stream, and node-fetch warns whoever reads its `data`. */
function bodyOf(response: Thrown): unknown {
  return 'bodyUsed' in response ? undefined : (response.data ?? response.body);
}

/** `known` is what an SDK's error says of itself, where that is more exact than its status. */
export function classifyHttpFailure(response: HttpFailure, known?: Meaning): Classification {
  const { status, upstream } = response;
  const header = headerLookup(response.headers);
  const now = wallNow();
  const askedMs = requestedWait(header, now);
  const advice = shouldRetry(header);
  let { code, category } = known ?? { code: codeForStatus(status), category: CATEGORIES.get(status) };

  // RFC 9110, 15.5.14: a 413 with Retry-After is temporary.
  const invited = (upstream && advice === true) || (status === 413 && askedMs !== undefined);
  if (invited && (category ?? describeCode(code).category) === 'permanent') {
    // A code such as CONFLICT is never retried, whatever its category.
    if (describeCode(code).neverRetried) code = status < 500 ? 'HTTP_CLIENT_ERROR' : 'HTTP_SERVER_ERROR';
    category = 'transient';
  }

  const details: Record<string, unknown> = { status_code: status };
  const throttled = code === 'RATE_LIMITED';
  // Some providers, such as GitHub, throttle with a 403.
  const waitMs = askedMs ?? (throttled || status === 403 ? waitForReset(header, throttled, now) : undefined);
  if (waitMs !== undefined) details.retry_after_ms = waitMs;
  const gatewayStatus = code === 'TIMEOUT_ERROR' ? 504 : 502;
  const serverRefused = advice === false;
  // Only what HTTP itself defines is proof, and no provider's own header.
  const comeBack = status === 503 && parseRetryAfter(header('retry-after') ?? '', now) !== undefined;
  const facts = { upstream, serverRefused, unprocessed: (UNPROCESSED.has(status) || comeBack) && !serverRefused };
  return { code, category, details, statusCode: upstream ? gatewayStatus : status, facts, response };
}
