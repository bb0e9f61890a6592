import type { Classification, Thrown } from './classification.js';
import { BAD_CREDENTIALS, FORBIDDEN, UNREACHABLE, UNUSABLE_ANSWER } from './meanings.js';

// undici reports a refused tunnel as an abort, and a 407 as an invalid argument.
const UNDICI_REFUSAL = /^Proxy (?:response|Authentication Required) \((\d{3})\)/;

/** A proxy that would not pass the request on. Its status is neither the target's nor ours. */
export function classifyProxyError({ code, message, statusCode }: Thrown): Classification | undefined {
  if (code === 'ERR_PROXY_TUNNEL') return refusedWith(Number(statusCode));
  if (code !== 'UND_ERR_ABORTED' && code !== 'UND_ERR_INVALID_ARG') return undefined;
  const status = UNDICI_REFUSAL.exec(String(message))?.[1];
  return status === undefined ? undefined : refusedWith(Number(status));
}

function refusedWith(status: number): Classification {
  if (status === 401 || status === 407) return BAD_CREDENTIALS;
  if (status === 403) return FORBIDDEN;
  // The status is NaN where the proxy hung up without an answer.
  return status < 500 && status !== 408 && status !== 429 ? UNUSABLE_ANSWER : UNREACHABLE;
}
