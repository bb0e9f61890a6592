import type { OpcodeError } from '../../errors/opcode-error.js';
import type { CallEvent } from '../../events/log-line.js';
import type { PolicyModule } from '../module.js';
import { type FailoverSettings, keys, resolve } from './config.js';
import type { MoveReason } from './endpoints.js';
import { FailoverPart } from './failover-part.js';
import { cannotMove, credentialsInClear, noEffect } from './warnings.js';

export interface FailoverEvents {
  /** `attempt` goes to the endpoint `to`, since `from` failed, was refused by its breaker or a limit, or is slow. */
  failover: CallEvent & {
    readonly attempt: number;
    readonly from: string;
    readonly to: string;
    readonly reason: MoveReason;
    /** Absent for `slow`. */
    readonly error?: OpcodeError;
  };
}

export const failover: PolicyModule<typeof keys, { readonly failover?: FailoverSettings }, FailoverEvents> = {
  section: 'failover',
  keys,
  needsKeys: true,
  resolve,
  // In an outage every call moves. The retry and the opening of the breaker have log lines of their own.
  events: { failover: null },
  metrics: {
    'failover.attempts': { help: 'Attempts that went to an endpoint.', unit: '{attempt}', kind: 'counter' },
    'failover.in_flight': { help: 'Attempts under way at an endpoint.', unit: '{attempt}', kind: 'gauge' },
    'failover.moves': {
      help: 'Attempts that went to another endpoint in place of this one.',
      unit: '{attempt}',
      kind: 'counter',
      labels: ['reason'],
    },
  },

  create: ({ failover: settings }, host) => settings && new FailoverPart(settings, host),

  simulated: ({ failover: settings }) => ({
    // Under plain names, by which the simulation tells their breakers apart.
    settings: {
      failover: settings && { ...settings, endpoints: settings.endpoints.map((_, index) => `#${index + 1}`) },
    },
    notes: [settings && 'The trouble hits only the first endpoint, and the load and the breaker shown are its own.'],
  }),

  warnings: { 'no-effect': noEffect, 'cannot-fail-over': cannotMove, 'credentials-in-clear': credentialsInClear },
};
