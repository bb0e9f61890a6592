import * as v from 'valibot';
import { toNumber } from '../values/number.js';
import { workflow } from '../workflows/schema.js';
import { errorRule } from './errors.js';
import { policy, switchEntries } from './policy.js';
import { enabled } from './retry.js';
import { duration, rate, scalar, text, wholeNumber } from './scalars.js';
import { about, alias, list, named, type OutputOf, orFalse, type Setting, section, switchable } from './shapes.js';

const url = (pattern: RegExp, message: string): v.GenericSchema<string> =>
  v.pipe(v.string(message), v.trim(), v.regex(pattern, message));

const NOT_REDIS = 'is not a redis:// or rediss:// URL, or an ioredis client';
const redisClient = v.custom<object>((value) => typeof (value as { eval?: unknown } | null)?.eval === 'function');
const redis: Setting<string | object> = {
  ...v.lazy((value) => (v.is(redisClient, value) ? redisClient : url(/^(?:rediss?:\/\/|\/)./i, NOT_REDIS))),
  role: 'secret',
};
const postgres: Setting<string> = { ...url(/^postgres(?:ql)?:\/\/./i, 'is not a postgres:// URL'), role: 'secret' };

const retention = duration({ long: true });

const store = section({
  redis: about('Shares idempotency records, rate limits and breakers between processes.', redis),
  postgres: about('Makes workflow runs durable.', postgres),
  prefix: about('Begins every stored key. Default opcode-resilience.', text),
  retention: about('How long an ended workflow run is kept. Default 30 days.', retention),
  lease: about('How soon the workflow runs of a dead worker are taken over. Default 20s.', duration({ leastMs: 1000 })),
});

const alerts = section({
  enabled,
  window: about('The time that each rule looks at. Default 5m.', duration()),
  minCalls: about('No alert fires on fewer calls than this. Default 20.', wholeNumber(1)),
  errorRateIncrease: about('The error rate rose by more than this many points. Default 10%.', orFalse(rate)),
  retryExhaustionRate: about('More than this share of calls ran out of attempts. Default 20%.', orFalse(rate)),
  p99Latency: about('The 99th percentile of latency is over this. Default 60s.', orFalse(duration())),
});

const version = scalar<1, 1>(
  'a version that this release reads; it reads 1',
  (value) => (toNumber(value) === 1 ? 1 : undefined),
  { id: 'wholeNumber', range: { minimum: 1, maximum: 1 } },
);

/** The whole config: the one source of its validation, its input types and its JSON Schema. */
export const document = section({
  version: about('The version of this format: 1.', version),
  policies: about('Policies by name. A call with no other policy gets default.', named(policy)),
  errors: about('Rules that classify errors, for every policy. The first match wins.', list(errorRule)),
  routes: about('Inbound requests: "[METHOD] /path/:pattern" to a policy. The first match wins.', named(text)),
  upstreams: about('Outbound requests: "[METHOD] host[:port][/path]" to a policy. The first match wins.', named(text)),
  methods: about('Decorated methods: Class.method to a policy.', named(text)),
  workflows: about('Multi-step operations by name, for opcode-resilience/workflow.', named(workflow)),
  store: about('Where shared state lives. Memory by default.', store),
  alerts: about('When to emit alert events. On by default.', switchable(alerts)),
  ...switchEntries,
  retention: alias('store.retention', retention),
});

export type WrittenConfig = OutputOf<typeof document>;
