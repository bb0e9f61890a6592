import type { FailureEvent } from '../../events/log-line.js';
import type { PolicyModule } from '../module.js';
import { Bulkheads } from './bulkheads.js';
import { type BulkheadSettings, keys, longestQueueingMs, resolve } from './config.js';

export interface BulkheadEvents {
  bulkhead_rejected: FailureEvent & { readonly reason: 'full' | 'queue_timeout' };
}

export const bulkhead: PolicyModule<typeof keys, { readonly bulkhead?: BulkheadSettings }, BulkheadEvents> = {
  section: 'bulkhead',
  keys,
  needsKeys: true,
  resolve,
  events: { bulkhead_rejected: null },

  create: ({ bulkhead: settings }, host) =>
    settings && { gate: host.shared(Bulkheads).gate(host.declaration, settings) },

  longestWaitMs: ({ bulkhead: settings }) => (settings ? longestQueueingMs(settings) : 0),

  warnings: {
    *'no-effect'({ policy: { bulkhead: settings } }) {
      if (settings?.maxQueue === 0 && settings.queueTimeoutMs !== false) {
        yield ['bulkhead.queueTimeoutMs', 'no call ever waits, because max_queue is 0'];
      }
    },
  },
};
