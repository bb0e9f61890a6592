import { placeOf } from '../../config/read/places.js';
import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn, need } from '../../config/resolve/section.js';
import { errorCode } from '../../config/schema/errors.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import { duration, enabled, rate } from '../../config/schema/scalars.js';
import { about, section, switchable } from '../../config/schema/shapes.js';

export interface ChaosSettings {
  readonly errorRate: number;
  readonly code: string;
  readonly latencyMs: number;
  readonly latencyRate: number;
}

const chaos = section(
  {
    enabled,
    errorRate: about('The share of attempts that fail.', rate),
    code: about('The code that they fail with. Default SERVICE_UNAVAILABLE.', errorCode),
    latency: about('The delay to add.', duration({ allowZero: true })),
    latencyRate: about('The share of attempts that are delayed. Default 100%.', rate),
  },
  { id: 'chaos' },
);

export const keys = { chaos: about('Injects faults, only while RESILIENCE_CHAOS=1.', switchable(chaos)) };

export function resolve(written: WrittenPolicy, resolver: Resolver): { readonly chaos?: ChaosSettings } {
  const own = ifOn(written.chaos);
  if (!own) return {};
  if ('latencyRate' in own) need(own, 'latency', resolver);
  if (own.code !== undefined) resolver.checkCode(own.code, placeOf(own, 'code'));
  return {
    chaos: {
      errorRate: own.errorRate ?? 0,
      code: own.code ?? 'SERVICE_UNAVAILABLE',
      latencyMs: own.latency ?? 0,
      latencyRate: own.latencyRate ?? (own.latency ? 1 : 0),
    },
  };
}
