import type { CheckSubject, Finding } from '../module.js';
import { parseEndpoint } from './config.js';

export function* noEffect({ policy: { failover } }: CheckSubject): Generator<Finding> {
  if (!failover) return;
  const urls = failover.endpoints.filter((endpoint) => parseEndpoint(endpoint));
  if (failover.endpoints.length === 1) yield ['failover.endpoints', 'with one endpoint, a call has nowhere else to go'];
  if (urls.length > 0 && urls.length < failover.endpoints.length) {
    yield ['failover.endpoints', 'only some of these begin with http:// or https://, so no HTTP request fails over'];
  }
  if (urls.length === 0 && failover.forwardCredentials) {
    yield ['failover.forwardCredentials', 'this is for HTTP requests, and no endpoint is a URL'];
  }
}

/** What keeps a call at an endpoint that is not well, or takes a good endpoint down with it. */
export function* cannotMove({ policy }: CheckSubject): Generator<Finding> {
  const { failover, circuitBreaker, bulkhead, timeout, hedge } = policy;
  if (!failover) return;
  if (!circuitBreaker) {
    yield ['failover', 'without a breaker, calls keep trying an endpoint that is down; add circuit_breaker: auto'];
  }
  if (circuitBreaker?.scope === 'policy') {
    yield ['circuitBreaker.scope', 'one breaker for the whole policy opens for every endpoint when one fails'];
  }
  if (bulkhead?.scope === 'policy') {
    yield ['bulkhead.scope', 'an endpoint that hangs fills the one bulkhead that the others need too'];
  }
  const { attemptMs = Number.POSITIVE_INFINITY, totalMs = Number.POSITIVE_INFINITY, heartbeatMs } = timeout;
  if (hedge || heartbeatMs !== undefined) return;
  if (attemptMs >= totalMs) {
    yield ['failover', 'an endpoint that hangs takes all the time of a call; set timeout.attempt below timeout.total'];
  } else if (timeout.onTimeout === 'fail') {
    yield ['timeout.onTimeout', 'a call that times out fails, and does not go to another endpoint'];
  }
}

export function* credentialsInClear({ policy: { failover } }: CheckSubject): Generator<Finding> {
  if (!failover?.forwardCredentials) return;
  const schemes = new Set(failover.endpoints.map((endpoint) => parseEndpoint(endpoint)?.origin.split(':')[0]));
  if (schemes.has('https') && schemes.has('http')) {
    yield ['failover.forwardCredentials', 'credentials meant for an https endpoint would go to an http one in clear'];
  }
}
