import { afterEach, beforeEach, vi } from 'vitest';
import { createResilience, OpcodeError } from '../../packages/core/public.js';

const EVENTS = [
  'retry',
  'retry_succeeded',
  'retry_exhausted',
  'retry_stopped',
  'retry_budget_exhausted',
  'hedge',
  'timeout',
  'timeout_extended',
  'fallback',
  'circuit_breaker_open',
  'circuit_breaker_half_open',
  'circuit_breaker_closed',
  'bulkhead_rejected',
  'rate_limited',
  'idempotency_replayed',
  'idempotency_rejected',
  'chaos',
  'config_reloaded',
  'config_rejected',
];

export function useFakeClock() {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
    vi.unstubAllEnvs();
  });
}

export const advance = (ms) => vi.advanceTimersByTimeAsync(ms);
export const hang = () => new Promise(() => {});
export const after = (ms, value = 'ok') => new Promise((resolve) => setTimeout(resolve, ms, value));
export const failing =
  (code = 'EXECUTION_ERROR') =>
  () =>
    Promise.reject(new OpcodeError(code, 'failed'));
export const httpFailure = (status, headers = {}) =>
  Object.assign(new Error(`status ${status}`), { response: { status, headers } });

/** Follows a promise, so that a test can look at it between steps of the clock. */
export function track(promise) {
  const startedAt = Date.now();
  const state = { settled: false, value: undefined, error: undefined, at: undefined };
  const settle = (outcome) => Object.assign(state, outcome, { settled: true, at: Date.now() - startedAt });
  promise.then(
    (value) => settle({ value }),
    (error) => settle({ error }),
  );
  return state;
}

/** An instance whose policy `p` is the given one, with its events and log lines recorded. */
export function scenario(settings, { handlers = {}, policies = {}, ...config } = {}) {
  const lines = [];
  const log = (fields, message) => lines.push({ ...fields, message });
  const logger = { info: log, warn: log, error: log };
  const resilience = createResilience({ ...config, policies: { p: settings, ...policies } }, { handlers, logger });
  const events = [];
  for (const name of EVENTS) resilience.on(name, (event) => events.push({ name, ...event }));
  const policy = resilience.policy('p');

  /** Starts a call; `starts` gets the time of each attempt. */
  const start = (work, options) => {
    const startedAt = Date.now();
    const starts = [];
    const call = policy.execute((context) => {
      starts.push(Date.now() - startedAt);
      return work(context);
    }, options);
    return Object.assign(track(call), { starts });
  };

  /** Runs the clock until the call has its outcome. */
  const run = async (work, options) => {
    const call = start(work, options);
    await advance(0);
    while (!call.settled && vi.getTimerCount() > 0) await vi.advanceTimersToNextTimerAsync();
    return call;
  };

  const named = (name) => events.filter((event) => event.name === name);
  return { resilience, policy, events, named, lines, start, run };
}
