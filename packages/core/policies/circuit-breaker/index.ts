import { type CallEvent, who } from '../../events/log-line.js';
import type { PolicyModule } from '../module.js';
import { attemptLimit } from '../timeout/config.js';
import { unknownCodes } from '../unknown-codes.js';
import { BreakerPart } from './breaker-part.js';
import { Breakers } from './breakers.js';
import { type CircuitBreakerSettings, keys, resolve } from './config.js';
import { longCooldown, neverTrips, noEffect, tripsByChance } from './warnings.js';

export interface BreakerEvents {
  circuit_breaker_open: CallEvent & { readonly reason: string; readonly cooldownMs: number };
  circuit_breaker_half_open: CallEvent;
  circuit_breaker_closed: CallEvent;
  /** A reload removed a breaker that was forced open, so its calls pass again. */
  circuit_breaker_force_ended: CallEvent;
}

export const circuitBreaker: PolicyModule<
  typeof keys,
  { readonly circuitBreaker?: CircuitBreakerSettings },
  BreakerEvents
> = {
  section: 'circuitBreaker',
  keys,
  moves: { 'circuitBreaker.probeTimeout': 'probeTimeout', 'timeout.healthCheckTimeout': 'probeTimeout' },
  resolvedPaths: {
    probeTimeout: 'circuitBreaker.probeTimeoutMs',
    'circuitBreaker.window': 'circuitBreaker.window',
    'circuitBreaker.slowCall': 'circuitBreaker.slowCall.thresholdMs',
    'circuitBreaker.slowCallRate': 'circuitBreaker.slowCall.rate',
  },
  writtenKeys: {
    'circuitBreaker.slowCall.thresholdMs': 'circuit_breaker.slow_call',
    'circuitBreaker.slowCall.rate': 'circuit_breaker.slow_call_rate',
  },
  resolve,
  events: {
    circuit_breaker_open: ['error', (e) => `${who(e)}: breaker opened: ${e.reason}`],
    circuit_breaker_half_open: ['info', (e) => `${who(e)}: breaker half-open, one probe may pass`],
    circuit_breaker_closed: ['info', (e) => `${who(e)}: breaker closed`],
    circuit_breaker_force_ended: [
      'warn',
      (e) => `${who(e)}: no longer forced open, since the new config has no breaker for it`,
    ],
  },

  create(policy, host) {
    const group = host.shared(Breakers).groupFor(host.declaration);
    return group && new BreakerPart(group, policy.timeout);
  },

  // A refusal may be delayed by up to a cooldown, and the call may then wait for a probe.
  longestWaitMs: ({ circuitBreaker: settings, timeout }) =>
    settings?.mode === 'auto' ? settings.cooldownMs + attemptLimit(timeout, 1) : 0,

  simulated: ({ circuitBreaker: settings }) => ({
    settings: { circuitBreaker: settings && { ...settings, shared: false } },
    notes: [settings?.shared && 'The shared breaker is simulated in one process.'],
  }),

  warnings: {
    'breaker-never-trips': neverTrips,
    'no-effect': noEffect,
    'unknown-code': (subject) =>
      unknownCodes(subject, { 'circuitBreaker.ignore': subject.policy.circuitBreaker?.ignore }),
  },
  advice: { 'breaker-trips-by-chance': tripsByChance, 'long-cooldown': longCooldown },
};
