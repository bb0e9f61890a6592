import type { HeaderLookup } from './read-header.js';
import { parseRetryAfter } from './retry-after.js';

// What a server's headers say about whether to retry, and when.

/** The first is that of OpenAI, Anthropic and this library. */
const SHOULD_RETRY_HEADERS: readonly string[] = ['x-should-retry', 'stripe-should-retry'];
const MILLISECOND_HEADERS = ['retry-after-ms', 'x-ms-retry-after-ms', 'x-amz-retry-after'];

/** For each limit, the headers that say how much of it is left and when it is reset. */
const GENERAL_LIMITS = [
  ['ratelimit-remaining', 'ratelimit-reset'],
  ['x-ratelimit-remaining', 'x-ratelimit-reset'],
  ['x-rate-limit-remaining', 'x-rate-limit-reset'],
] as const;
const PROVIDER_LIMITS = [
  ...['requests', 'tokens'].map((of) => [`x-ratelimit-remaining-${of}`, `x-ratelimit-reset-${of}`] as const),
  ...['requests', 'tokens', 'input-tokens', 'output-tokens'].map(
    (of) => [`anthropic-ratelimit-${of}-remaining`, `anthropic-ratelimit-${of}-reset`] as const,
  ),
];

const LONGEST_VALUE = 1000;
const NUMBER = /^\d+(?:\.\d+)?$/;
const TIMESTAMP = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/;
const DURATION = /^(?:(\d+)h)?(?:(\d+)m)?(?:(\d+(?:\.\d+)?)s)?(?:(\d+(?:\.\d+)?)ms)?$/;
/** No server means a wait of 31 years, so a larger number is a Unix time. */
const EARLIEST_UNIX_SECONDS = 1e9;

/** A refusal in either header outweighs an invitation in the other. */
export function shouldRetry(header: HeaderLookup): boolean | undefined {
  const answers = SHOULD_RETRY_HEADERS.map((name) => header(name)?.toLowerCase());
  if (answers.includes('false')) return false;
  return answers.includes('true') ? true : undefined;
}

/** The wait that the server asks for, in milliseconds. */
export function requestedWait(header: HeaderLookup, wallNowMs: number): number | undefined {
  for (const name of MILLISECOND_HEADERS) {
    const value = header(name);
    if (value !== undefined && NUMBER.test(value)) return wholeMs(Number(value));
  }
  const value = header('retry-after');
  return value === undefined ? undefined : parseRetryAfter(value, wallNowMs);
}

/**
 * The time until every spent rate limit is reset. Servers send these headers with every answer, so a limit counts only
 * if it has nothing left, or if the request was `throttled` and the only limit named does not say what is left.
 */
export function waitForReset(header: HeaderLookup, throttled: boolean, wallNowMs: number): number | undefined {
  const waits: number[] = [];
  const consider = (remaining: string | undefined, reset: string | undefined, presumeSpent: boolean): void => {
    if (reset === undefined || !(remaining === undefined ? presumeSpent : remaining === '0')) return;
    const ms = parseReset(reset, wallNowMs);
    if (ms !== undefined) waits.push(ms);
  };
  for (const [remaining, reset] of GENERAL_LIMITS) consider(header(remaining), header(reset), throttled);
  for (const [remaining, reset] of PROVIDER_LIMITS) consider(header(remaining), header(reset), false);

  // The IETF drafts have had two forms: `limit=9, remaining=0, reset=5`, and a list of `"name";r=0;t=5`.
  const combined =
    header('ratelimit')
      ?.slice(0, LONGEST_VALUE)
      .replace(/"[^"]*"/g, '') ?? '';
  consider(parameter(combined, 'remaining'), parameter(combined, 'reset'), throttled);
  for (const item of combined.split(',')) consider(parameter(item, 'r'), parameter(item, 't'), false);
  return waits.length === 0 ? undefined : Math.max(...waits);
}

function parameter(text: string, name: string): string | undefined {
  const pair = text.split(/[;,]/).find((part) => part.trimStart().startsWith(`${name}=`));
  return pair?.trim().slice(name.length + 1);
}

/** Seconds, a Unix time in seconds or milliseconds, a date, or a duration such as OpenAI's `1m30s`. */
function parseReset(value: string, wallNowMs: number): number | undefined {
  if (value === '' || value.length > LONGEST_VALUE) return undefined;
  if (NUMBER.test(value)) {
    const number = Number(value);
    if (number < EARLIEST_UNIX_SECONDS) return wholeMs(number * 1000);
    return wholeMs((number < EARLIEST_UNIX_SECONDS * 1000 ? number * 1000 : number) - wallNowMs);
  }
  if (TIMESTAMP.test(value)) return wholeMs(Date.parse(value) - wallNowMs);
  const duration = DURATION.exec(value);
  if (!duration) return parseRetryAfter(value, wallNowMs);
  const [hours = 0, minutes = 0, seconds = 0, ms = 0] = duration.slice(1).map((part) => Number(part ?? 0));
  return wholeMs(((hours * 60 + minutes) * 60 + seconds) * 1000 + ms);
}

function wholeMs(ms: number): number | undefined {
  return Number.isNaN(ms) ? undefined : Math.min(Math.max(Math.ceil(ms), 0), Number.MAX_SAFE_INTEGER);
}
