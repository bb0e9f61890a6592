import { type FailureEvent, who, why } from '../../events/log-line.js';
import type { FallbackSource } from '../../pipeline/contract.js';
import type { PolicyModule } from '../module.js';
import { unknownCodes } from '../unknown-codes.js';
import { checkConfigured, type FallbackSettings, keys, resolve } from './config.js';
import { FallbackPart } from './fallback.js';

export interface FallbackEvents {
  fallback: FailureEvent & { readonly source: FallbackSource; readonly stale: boolean };
}

export const fallback: PolicyModule<typeof keys, { readonly fallback?: FallbackSettings }, FallbackEvents> = {
  section: 'fallback',
  keys,
  needsKeys: true,
  alternatives: ['value', 'handler'],
  checkConfigured,
  resolve,
  events: { fallback: ['warn', (e) => `${who(e)}: falling back on ${e.source} after ${why(e.error)}`] },

  // Also without the section, since a decorator can bring a function of its own.
  create: (policy, host) => new FallbackPart(policy.fallback, host),

  simulated: ({ fallback: settings }) => ({
    settings: {
      fallback: settings && {
        ...settings,
        handler: undefined,
        scope: undefined,
        value: settings.handler === undefined ? settings.value : { json: null },
      },
    },
    notes: [
      settings?.handler && `The fallback handler "${settings.handler}" is taken to answer at once.`,
      settings?.lastGoodMs && 'For last_good, all calls are the same request from the same caller.',
    ],
  }),

  warnings: {
    'unknown-code': (subject) => unknownCodes(subject, { 'fallback.on': subject.policy.fallback?.on }),
    *'no-effect'({ policy: { fallback: settings } }) {
      if (settings?.scope !== undefined && settings.lastGoodMs === undefined) {
        yield ['fallback.scope', 'only last_good tells callers apart'];
      }
    },
  },
};
