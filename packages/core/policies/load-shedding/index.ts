import type { FailureEvent } from '../../events/log-line.js';
import type { PolicyModule } from '../module.js';
import { BACKLOG_WAIT_MS } from './admission.js';
import { keys, type LoadSheddingSettings, resolve } from './config.js';
import type { QueuedPriority } from './priority.js';
import type { ShedReason } from './request-queue.js';
import { SheddingGate } from './shedding-gate.js';

export interface LoadSheddingEvents {
  request_shed: FailureEvent & {
    readonly priority: QueuedPriority;
    readonly reason: ShedReason;
    readonly waitedMs: number;
  };
  /** The first request after a calm spell is being shed. */
  load_shedding_started: { readonly queued: number };
  /** None has been shed for a few seconds. `durationMs` is from the first to the last. */
  load_shedding_stopped: { readonly shed: number; readonly durationMs: number };
}

const BY_PRIORITY = { unit: '{request}', kind: 'counter', labels: ['priority'] } as const;

export const loadShedding: PolicyModule<
  typeof keys,
  { readonly loadShedding?: LoadSheddingSettings },
  LoadSheddingEvents
> = {
  section: 'loadShedding',
  keys,
  resolve,
  events: {
    request_shed: null,
    load_shedding_started: ['warn', (e) => `Overloaded: shedding requests with 503, and ${e.queued} are waiting`],
    load_shedding_stopped: ['info', (e) => `No longer overloaded; requests shed: ${e.shed}`],
  },

  metrics: {
    'load_shedding.queued': { help: 'Requests that wait for their turn.', unit: '{request}', kind: 'gauge' },
    'load_shedding.active': { help: '1 if a request was shed in the last 5 s.', unit: '{state}', kind: 'gauge' },
    'load_shedding.admitted': { help: 'Requests that load shedding let in.', ...BY_PRIORITY },
    'load_shedding.shed': { help: 'Requests that were shed.', ...BY_PRIORITY },
  },

  create: ({ loadShedding: settings }, host) => settings && { callGate: new SheddingGate(settings, host) },

  longestWaitMs: ({ loadShedding: settings }, profile) =>
    settings && profile.servesClient && settings.priority !== 'critical' ? (settings.maxWaitMs ?? BACKLOG_WAIT_MS) : 0,

  simulated: ({ loadShedding: settings }) => ({
    settings: { loadShedding: undefined },
    notes: [settings && 'load_shedding is left out: it applies only to inbound requests.'],
  }),

  warnings: {
    *'no-effect'({ policy: { loadShedding: settings }, origins, usedBy }) {
      if (!settings) return;
      if (settings.priority === 'critical' && settings.maxWaitMs !== undefined) {
        yield ['loadShedding.maxWaitMs', 'a critical request never waits'];
      }
      // A policy that only inherits the section, as from default, has no line to fix.
      const isOwn = origins.get('loadShedding')?.path.startsWith(`${origins.get('')?.path}.`);
      if (isOwn && usedBy.size > 0 && !usedBy.has('routes')) {
        yield [
          'loadShedding',
          `it sheds only inbound requests, and this policy is used by ${[...usedBy].join(' and ')}`,
        ];
      }
    },
  },
};
