import type { Exchange } from './types.js';

/**
 * Whether a browser sent the request for a page of another origin. Browsers mark such a POST with headers that a
 * page cannot set; curl and other programs send neither, and hold no ambient credentials to abuse.
 */
export function isCrossSite(exchange: Exchange): boolean {
  const { origin, host, 'sec-fetch-site': site, ':authority': authority } = exchange.request.headers;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  // Over plain HTTP a browser sends only Origin.
  if (origin === undefined) return false;
  if (!URL.canParse(origin)) return true;
  const originHost = new URL(origin).host;
  return ![host, authority, exchange.forwardedHost()].some((own) => own && String(own).toLowerCase() === originHost);
}
