import { type CallEvent, who } from '../../events/log-line.js';
import type { PolicyModule } from '../module.js';
import { type ChaosSettings, keys, resolve } from './config.js';
import { FaultInjector, isChaosOn } from './fault-injector.js';

export interface ChaosEvents {
  chaos: CallEvent & { readonly fault: 'error' | 'latency' };
}

export const chaos: PolicyModule<typeof keys, { readonly chaos?: ChaosSettings }, ChaosEvents> = {
  section: 'chaos',
  keys,
  needsKeys: true,
  resolve,
  events: { chaos: ['warn', (e) => `${who(e)}: chaos injected ${e.fault}`] },

  create({ chaos: settings, name }, { events }) {
    if (!settings) return undefined;
    if (isChaosOn()) events.warnOnce(`RESILIENCE_CHAOS=1: policy "${name}" injects faults`);
    return { gate: new FaultInjector(settings) };
  },

  simulated: (policy) => ({ settings: { chaos: undefined }, notes: [policy.chaos && 'Chaos is left out.'] }),

  warnings: {
    *chaos({ policy }) {
      if (policy.chaos) yield ['chaos', 'chaos is left on: it injects faults wherever RESILIENCE_CHAOS=1'];
    },
  },
};
