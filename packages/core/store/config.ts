import * as v from 'valibot';
import { choice, duration, text } from '../config/schema/scalars.js';
import { about, type OutputOf, type Setting, section } from '../config/schema/shapes.js';

export interface StoreSettings {
  /** A URL, or an ioredis client given in code. */
  readonly redis?: string | object;
  /** A URL, or a pg pool given in code. */
  readonly postgres?: string | object;
  /** Where idempotency records are kept. Absent: in the store given in code, else in Redis, else in memory. */
  readonly idempotency?: 'redis' | 'postgres' | 'both';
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

const NOT_POSTGRES = 'is not a postgres:// URL, or a pg Pool';
/** pg also takes a socket's folder, by itself or as a `socket:` URL. */
const POSTGRES_URL = /^(?:(?:postgres(?:ql)?|pg):\/\/|(?:socket:)?\/.)/i;
const pgPool = v.custom<object>((value) => typeof (value as { totalCount?: unknown } | null)?.totalCount === 'number');
const postgres: Setting<string | object> = {
  ...v.lazy((value) => (v.is(pgPool, value) ? pgPool : url(POSTGRES_URL, NOT_POSTGRES))),
  role: 'secret',
};

export const retention = duration({ long: true });

export const store = section({
  redis: about('Shares idempotency records, rate limits and breakers between processes.', redis),
  postgres: about('Makes workflow runs durable, and can keep idempotency records.', postgres),
  idempotency: about(
    'Where idempotency records are kept. Use both while moving from one to the other. Default redis, if there is one.',
    choice(['redis', 'postgres', 'both']),
  ),
  prefix: about('Begins every stored key. Default opcode-resilience.', text),
  retention: about('How long an ended workflow run is kept. Default 30 days.', retention),
  lease: about('How soon the workflow runs of a dead worker are taken over. Default 20s.', duration({ leastMs: 1000 })),
});

export function resolveStore({ retention, lease, ...written }: OutputOf<typeof store> = {}): StoreSettings {
  // Not frozen deeply: a client or a pool stays as it is.
  return Object.freeze({
    prefix: 'opcode-resilience',
    ...written,
    retentionMs: retention ?? 30 * 86_400_000,
    leaseMs: lease ?? 20_000,
  });
}
