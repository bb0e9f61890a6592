import { type CallEvent, type FailureEvent, who } from '../../events/log-line.js';
import type { PolicyModule } from '../module.js';
import { type IdempotencySettings, keys, resolve } from './config.js';
import { KeyGate } from './key-gate.js';

export interface IdempotencyEvents {
  idempotency_replayed: CallEvent;
  idempotency_rejected: FailureEvent;
  /** A result could not be stored, because the lease had passed to another owner or the store stayed down. */
  idempotency_lost: CallEvent;
}

export const idempotency: PolicyModule<typeof keys, { readonly idempotency?: IdempotencySettings }, IdempotencyEvents> =
  {
    section: 'idempotency',
    keys,
    resolve,
    events: {
      idempotency_replayed: null,
      idempotency_rejected: null,
      idempotency_lost: ['error', (e) => `${who(e)}: a result could not be stored under its idempotency key`],
    },

    // Also without the section, since any function can be given a key.
    create: (_, host) => ({ callGate: host.shared(KeyGate) }),

    simulated: () => ({ settings: { idempotency: undefined }, notes: [] }),

    warnings: {
      *'send-key-on-default'({ policy }) {
        if (policy.name !== 'default' || !policy.idempotency?.sendKey) return;
        const message =
          'on default this retries POST and PATCH to every host, also to those that ignore Idempotency-Key';
        yield ['idempotency.sendKey', `${message}; set it for the upstreams that honour keys`];
      },
    },
  };
