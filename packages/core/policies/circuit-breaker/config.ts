import * as v from 'valibot';
import { placeOf } from '../../config/read/places.js';
import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn, MINUTE, need, SECOND, unlessOff } from '../../config/resolve/section.js';
import { errorList } from '../../config/schema/errors.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import {
  choice,
  duration,
  enabled,
  flag,
  rate,
  readLimitedDuration,
  readWholeNumber,
  scalar,
  timeLimit,
  wholeNumber,
} from '../../config/schema/scalars.js';
import { about, orFalse, type Setting, section, switchable, type Timed } from '../../config/schema/shapes.js';
import { type Duration, NO_UNIT } from '../../config/values/duration.js';
import { Refusal } from '../../config/values/refusal.js';
import type { ErrorMatcher } from '../../errors/matcher.js';
import { type StateScope, scopeKey } from '../scope.js';

export interface CircuitBreakerSettings {
  /** Absent for a classic breaker. */
  readonly mode?: 'auto';
  /** Five when no trip rule is written; absent when only other rules are, and in auto mode. */
  readonly consecutiveFailures?: number;
  readonly failureRate?: number;
  readonly slowCall?: { readonly thresholdMs: number; readonly rate: number };
  readonly minCalls: number;
  readonly window: { readonly ms: number } | { readonly calls: number };
  /** In auto mode, the longest time between probes. */
  readonly cooldownMs: number;
  /** 1 if absent. */
  readonly halfOpenCalls?: number;
  readonly ignore?: ErrorMatcher;
  /** `attempts` if absent. */
  readonly count?: 'attempts' | 'calls';
  readonly probeTimeoutMs?: number;
  readonly scope: StateScope;
  readonly shared: boolean;
}

/** A little under a second, so that a probe and the call that makes it both come within one. */
const LONGEST_AUTO_COOLDOWN_MS = 900;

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

const circuitBreaker = section(
  {
    enabled,
    mode: about(
      'auto opens only on near-total failure, and probes often. Default classic.',
      choice(['classic', 'auto']),
    ),
    consecutiveFailures: about(
      'Opens after this many failures in a row. 5 if no rule is given.',
      orFalse(wholeNumber(1)),
    ),
    failureRate: about('Opens when this share of the calls in the window failed.', orFalse(rate)),
    slowCall: about('A call that takes this long is slow.', timeLimit),
    slowCallRate: about('Opens when this share of the calls in the window was slow. Default 50%.', rate),
    minCalls: about('Rates count only from this many calls in the window. Default 20.', wholeNumber(1)),
    window: about('What rates are taken over: a time, or a count such as 100 calls. Default 60s.', window),
    cooldown: about(
      'How long it stays open before a probe may pass. Default 30s; in auto mode at most 900ms.',
      duration(),
    ),
    halfOpenCalls: about('How many probes decide whether it closes. Default 1.', wholeNumber(1)),
    ignore: about('Errors that count neither as failures nor as successes.', orFalse(errorList)),
    count: about(
      'Whether each attempt counts (the default), or each call with all its retries.',
      choice(['attempts', 'calls']),
    ),
    probeTimeout: about('The time limit of the probe.', timeLimit),
    scope: scopeKey,
    shared: about('Shares its state with other processes, through store.redis.', flag),
  },
  { shorthand: 'mode', id: 'circuitBreaker' },
);

export const keys = { circuitBreaker: about('Stops calling a target that keeps failing.', switchable(circuitBreaker)) };

export function resolve(
  written: WrittenPolicy,
  resolver: Resolver,
): { readonly circuitBreaker?: CircuitBreakerSettings } {
  const breaker = ifOn(written.circuitBreaker);
  if (!breaker) return {};
  if ('slowCallRate' in breaker) need(breaker, 'slowCall', resolver);
  for (const key of ['failureRate', 'slowCallRate'] as const) {
    if (breaker[key] === 0)
      resolver.problems.add(placeOf(breaker, key), 'would open a healthy breaker; it must be over 0%');
  }
  const isAuto = breaker.mode === 'auto';
  const failureRate = unlessOff(breaker.failureRate);
  const slowCall = breaker.slowCall ? { thresholdMs: breaker.slowCall, rate: breaker.slowCallRate ?? 0.5 } : undefined;
  return {
    circuitBreaker: {
      mode: isAuto ? 'auto' : undefined,
      consecutiveFailures: unlessOff(breaker.consecutiveFailures ?? (isAuto || failureRate || slowCall ? false : 5)),
      failureRate,
      slowCall,
      minCalls: breaker.minCalls ?? 20,
      window: breaker.window ?? { ms: MINUTE },
      cooldownMs: breaker.cooldown ?? (isAuto ? LONGEST_AUTO_COOLDOWN_MS : 30 * SECOND),
      halfOpenCalls: breaker.halfOpenCalls,
      ignore: breaker.ignore ? resolver.matcher(breaker.ignore) : undefined,
      count: breaker.count,
      probeTimeoutMs: unlessOff(written.probeTimeout),
      scope: breaker.scope ?? 'target',
      shared: breaker.shared ?? false,
    },
  };
}
