export const IDEMPOTENCY_KEY = 'Idempotency-Key';
export const IDEMPOTENT_REPLAYED = 'Idempotent-Replayed';
export const RETRY_AFTER = 'Retry-After';
export const SHOULD_RETRY = 'X-Should-Retry';
export const STRIPE_SHOULD_RETRY = 'Stripe-Should-Retry';
export const REQUEST_TIMEOUT = 'X-Request-Timeout-Ms';
export const ENVOY_REQUEST_TIMEOUT = 'X-Envoy-Expected-Rq-Timeout-Ms';
/** Marks an answer that a fallback gave. Its value is the source: `value`, `handler` or `last_good`. */
export const RESILIENCE_FALLBACK = 'X-Resilience-Fallback';

/** Is given a name in lower case. A missing header is `undefined`, `null`, `false` or an empty string. */
export type HeaderReader = (lowerCaseName: string) => unknown;

export const CREDENTIAL_HEADERS = ['authorization', 'cookie', 'x-api-key'];

/** A text that is equal for two requests exactly when their credential headers are. It is secret: never log it. */
export function credentialsOf(getHeader: HeaderReader): string {
  return JSON.stringify(CREDENTIAL_HEADERS.map((name) => String(getHeader(name) || '')));
}
