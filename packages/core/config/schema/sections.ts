import * as v from 'valibot';
import type { CircuitBreakerSettings } from '../resolved.js';
import { type Duration, NO_UNIT } from '../values/duration.js';
import { Refusal } from '../values/refusal.js';
import { errorCode, errorList } from './errors.js';
import { enabled } from './retry.js';
import {
  choice,
  data,
  duration,
  flag,
  numberFrom,
  rate,
  readLimitedDuration,
  readWholeNumber,
  scalar,
  text,
  wholeNumber,
} from './scalars.js';
import { about, alias, orFalse, type Setting, section, type Timed } from './shapes.js';

const limit = orFalse(duration());
const scope = about(
  'Keep one for each target (the default), or one for the whole policy.',
  choice(['target', 'policy']),
);

export const onTimeout = section(
  {
    action: about('What follows a timeout. Default retry.', choice(['retry', 'fail', 'extend_timeout'])),
    retryWithLongerTimeout: about('Whether each attempt gets longer than the last.', flag),
    timeoutMultiplier: about('The same as timeout.multiplier.', numberFrom(1)),
  },
  { shorthand: 'action', id: 'onTimeout' },
);

export const timeout = section(
  {
    enabled,
    attempt: about('The limit for each attempt. Default 5m.', limit),
    total: about('The limit for all attempts and the waits between them.', limit),
    multiplier: about('Each attempt may take this many times as long as the last. Default 1.', numberFrom(1)),
    onTimeout: about('retry (the default), fail or extend_timeout.', onTimeout),
    heartbeat: about('Fails an attempt that has not called heartbeat() for this long.', limit),
    healthCheckTimeout: about('The same as circuit_breaker.probe_timeout.', limit),
    stepTimeout: alias('attempt', limit),
    operationTimeout: alias('total', limit),
  },
  { shorthand: 'attempt', id: 'timeout' },
);

type Window = CircuitBreakerSettings['window'];
const MOST_CALLS_IN_WINDOW = 100_000;

function readWindow(value: string | number): Window | Refusal {
  const count = /^(\d+) *calls?$/i.exec(String(value).trim())?.[1];
  if (count !== undefined) {
    const calls = readWholeNumber(count, 1, MOST_CALLS_IN_WINDOW);
    return calls === undefined ? new Refusal(`is not from 1 to ${MOST_CALLS_IN_WINDOW} calls`) : { calls };
  }
  const ms = readLimitedDuration(value);
  if (ms === NO_UNIT) return new Refusal('has no unit; write it like 60s or 100 calls');
  return ms instanceof Refusal ? ms : { ms };
}

const callCount = v.strictObject({ calls: v.union([v.string(), v.number()]) });
const window = {
  ...v.pipe(
    v.unknown(),
    v.transform((value) => (v.is(callCount, value) ? `${value.calls} calls` : value)),
    scalar<unknown, Window>('a window, such as 60s or 100 calls', readWindow),
  ),
  role: 'duration',
  id: 'window',
} as Setting<Duration | { readonly calls: number }, Window> & Timed;

export const circuitBreaker = section(
  {
    enabled,
    consecutiveFailures: about(
      'Opens after this many failures in a row. 5 if no rule is given.',
      orFalse(wholeNumber(1)),
    ),
    failureRate: about('Opens when this share of the calls in the window failed.', orFalse(rate)),
    slowCall: about('A call that takes this long is slow.', limit),
    slowCallRate: about('Opens when this share of the calls in the window was slow. Default 50%.', rate),
    minCalls: about('Rates count only from this many calls in the window. Default 20.', wholeNumber(1)),
    window: about('What rates are taken over: a time, or a count such as 100 calls. Default 60s.', window),
    cooldown: about('How long it stays open before one probe may pass. Default 30s.', duration()),
    probeTimeout: about('The time limit of the probe.', limit),
    scope,
    shared: about('Shares its state with other processes, through store.redis.', flag),
  },
  { id: 'circuitBreaker' },
);

export const fallback = section(
  {
    enabled,
    value: about('The result to give instead of the error.', data),
    handler: about('A handler that makes the result from the error.', text),
    on: about('The errors to fall back on, also for calls that are not idempotent.', orFalse(errorList)),
    status: about('The HTTP status of the answer.', wholeNumber(200, 599)),
    lastGood: about('Gives the last good result of the same call, up to this age.', orFalse(duration({ long: true }))),
    scope: about('A handler that identifies the caller, for last_good.', orFalse(text)),
  },
  { id: 'fallback' },
);

export const bulkhead = section(
  {
    enabled,
    maxConcurrent: about('How many calls may run at once.', wholeNumber(1)),
    maxQueue: about('How many more may wait. Default 0.', wholeNumber(0)),
    queueTimeout: about('How long a call may wait.', limit),
    scope,
  },
  { shorthand: 'maxConcurrent', id: 'bulkhead' },
);

const period = {
  ...scalar<Duration, number>('a duration, such as 1s', (value) =>
    readLimitedDuration(/^(?:second|minute|hour|day)$/i.test(String(value)) ? `1 ${value}` : value),
  ),
  role: 'duration',
  id: 'period',
} as const;

export const rateLimit = section(
  {
    enabled,
    limit: about('How many calls may start in each period.', wholeNumber(1)),
    per: about('The period. Default 1s.', period),
    maxWait: about('How long a call may wait for its turn.', duration({ allowZero: true })),
    key: about('A handler that says whose limit a call counts against.', orFalse(text)),
    scope,
  },
  { id: 'rateLimit' },
);

export const hedge = section(
  {
    enabled,
    delay: about('Starts another attempt when the last has run this long.', duration({ allowZero: true })),
    maxAttempts: about('Attempts in all, with the first. Default 2.', wholeNumber(2)),
  },
  { shorthand: 'delay', id: 'hedge' },
);

export const idempotency = section(
  {
    enabled,
    ttl: about('How long a result is replayed. Default 24h.', duration({ long: true })),
    required: about('Refuses a request without an Idempotency-Key header.', flag),
    lease: about('How soon a crash frees a key. Default 30s.', duration()),
    scope: about('A handler that identifies the caller.', orFalse(text)),
    sendKey: about('The upstream honours Idempotency-Key, so POST and PATCH get one and may be retried.', flag),
  },
  { id: 'idempotency' },
);

export const chaos = section(
  {
    enabled,
    errorRate: about('The share of attempts that fail.', rate),
    code: about('The code that they fail with. Default SERVICE_UNAVAILABLE.', errorCode),
    latency: about('The delay to add.', duration({ allowZero: true })),
    latencyRate: about('The share of attempts that are delayed. Default 100%.', rate),
  },
  { id: 'chaos' },
);
