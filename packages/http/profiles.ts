import type { CallProfile } from '../core/index.js';

/** A request that this process serves. A handler that timed out still holds the response, so it cannot be retried. */
export const INBOUND_CALL: CallProfile = Object.freeze({
  name: 'inbound',
  nests: false,
  mayHedge: false,
  retriesTimeouts: false,
  servesClient: true,
  blamesUpstream: false,
  resultIsData: false,
});

/** A request that this process sends. */
export const OUTBOUND_CALL: CallProfile = Object.freeze({
  name: 'outbound',
  nests: true,
  mayHedge: true,
  retriesTimeouts: true,
  servesClient: false,
  blamesUpstream: true,
  resultIsData: false,
});
