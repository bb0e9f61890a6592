import { type CallEvent, who } from '../../events/log-line.js';
import { RepeatSafety } from '../../pipeline/repeat-safety.js';
import type { PolicyModule } from '../module.js';
import { Retries } from '../retry/retries.js';
import { type HedgeSettings, keys, resolve } from './config.js';
import { Hedger, mayHedge, retrySettingsWhenHedged } from './hedger.js';
import { RecentLatencies } from './recent-latency.js';

export interface HedgeEvents {
  hedge: CallEvent & { readonly attempt: number };
}

export const hedge: PolicyModule<typeof keys, { readonly hedge?: HedgeSettings }, HedgeEvents> = {
  section: 'hedge',
  keys,
  needsKeys: true,
  resolve,
  events: { hedge: ['info', (e) => `${who(e)}: hedging with attempt ${e.attempt}`] },
  metrics: {
    'hedge.delay': { help: 'The time after which a hedge starts, where it follows latency.', unit: 's', kind: 'gauge' },
  },

  create(policy, host) {
    const { hedge: settings } = policy;
    if (!settings) return undefined;
    const retries = new Retries(retrySettingsWhenHedged(policy, settings), host);
    const latencies = host.shared(RecentLatencies).groupFor(host.declaration);
    return {
      measuresSuccess: latencies !== undefined,
      begin(call) {
        if (mayHedge(call.profile, call.safety) && !call.options.singleAttempt)
          call.attach(new Hedger(call, settings, retries, latencies));
      },
    };
  },

  warnings: {
    *'no-effect'({ policy }) {
      if (policy.hedge && !new RepeatSafety(policy, { idempotent: true }).allowsOverlap) {
        yield ['hedge', 'a call that is not idempotent is never hedged'];
      }
    },
  },
};
