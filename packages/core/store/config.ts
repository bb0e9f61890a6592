import * as v from 'valibot';
import { duration, text } from '../config/schema/scalars.js';
import { about, type OutputOf, type Setting, section } from '../config/schema/shapes.js';

export interface StoreSettings {
  /** A URL, or an ioredis client given in code. */
  readonly redis?: string | object;
  readonly postgres?: string;
  readonly prefix: string;
  /** How long an ended workflow run is kept. */
  readonly retentionMs: number;
  /** How soon the workflow runs of a dead worker are taken over. */
  readonly leaseMs: number;
}

const url = (pattern: RegExp, message: string): v.GenericSchema<string> =>
  v.pipe(v.string(message), v.trim(), v.regex(pattern, message));

const NOT_REDIS = 'is not a redis:// or rediss:// URL, or an ioredis client';
const redisClient = v.custom<object>((value) => typeof (value as { eval?: unknown } | null)?.eval === 'function');
const redis: Setting<string | object> = {
  ...v.lazy((value) => (v.is(redisClient, value) ? redisClient : url(/^(?:rediss?:\/\/|\/)./i, NOT_REDIS))),
  role: 'secret',
};
const postgres: Setting<string> = { ...url(/^postgres(?:ql)?:\/\/./i, 'is not a postgres:// URL'), role: 'secret' };

export const retention = duration({ long: true });

export const store = section({
  redis: about('Shares idempotency records, rate limits and breakers between processes.', redis),
  postgres: about('Makes workflow runs durable.', postgres),
  prefix: about('Begins every stored key. Default opcode-resilience.', text),
  retention: about('How long an ended workflow run is kept. Default 30 days.', retention),
  lease: about('How soon the workflow runs of a dead worker are taken over. Default 20s.', duration({ leastMs: 1000 })),
});

export function resolveStore({ retention, lease, ...written }: OutputOf<typeof store> = {}): StoreSettings {
  // Not frozen deeply: a Redis client stays as it is.
  return Object.freeze({
    prefix: 'opcode-resilience',
    ...written,
    retentionMs: retention ?? 30 * 86_400_000,
    leaseMs: lease ?? 20_000,
  });
}
