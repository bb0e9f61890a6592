import { isSafeMethod } from '../methods.js';
import type { RequestHeaders } from '../outbound/request.js';

/** `Idempotency-Key`, and what some providers have in its place. */
const KEY_HEADER = /idempoten|^paypal-request-id$|^repeatability-request-id$/i;

/** The idempotency key that the caller has given a request which changes something. */
export function ownKeyOf(method: string, headers: RequestHeaders, generatedKey?: string): string | undefined {
  if (isSafeMethod(method)) return undefined;
  for (const [name, value] of headers) {
    if (value && value !== generatedKey && KEY_HEADER.test(name)) return String(value);
  }
  return undefined;
}
