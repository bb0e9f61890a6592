import type { IncomingHttpHeaders } from 'node:http';
import { ENVOY_REQUEST_TIMEOUT, REQUEST_TIMEOUT } from '../headers.js';

const OWN_HEADER = REQUEST_TIMEOUT.toLowerCase();
const ENVOY_HEADER = ENVOY_REQUEST_TIMEOUT.toLowerCase();

/** How long the caller will wait, if it said so in a form that makes sense. */
export function deadlineOf(headers: IncomingHttpHeaders): number | undefined {
  // To Envoy, 0 means no limit.
  const shortest = Math.min(milliseconds(headers[OWN_HEADER]), milliseconds(headers[ENVOY_HEADER]) || Infinity);
  return shortest === Infinity ? undefined : shortest;
}

function milliseconds(header: unknown): number {
  return typeof header === 'string' && /^\d{1,9}(\.\d{1,20})?$/.test(header) ? Number(header) : Infinity;
}
