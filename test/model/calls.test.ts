import fc from 'fast-check';
import { expect, test } from 'vitest';
import { absent, calls, policy, reloads, sections } from './arbitraries.js';
import { check } from './check.js';
import { peak, play, RETRY_AFTER_MS } from './world.js';

// Every call is judged by the policy that it began under, whatever was reloaded meanwhile.
const plans = (fixedSections = {}, fixedCall = {}) =>
  fc.record({ policy: policy(fixedSections), calls: calls(fixedCall), reloads: reloads(fixedSections) });

test("a call settles once, with its own attempt's result, a fallback or an OpcodeError", () =>
  check(
    plans(),
    [
      'success',
      'fallback',
      'CANCELLED',
      'TIMEOUT_ERROR',
      'RETRY_EXHAUSTED',
      'CIRCUIT_OPEN',
      'BULKHEAD_FULL',
      'RATE_LIMITED',
    ],
    async (plan, saw) => {
      for (const call of (await play(plan)).calls) {
        const [end] = call.ends;
        saw(end.error?.code ?? (end.result === 'fallback' ? 'fallback' : 'success'));
        for (const run of call.runs) {
          expect(run.start.step, 'no work starts after the outcome').toBeLessThan(end.step);
          expect(run.context === call, "work runs in its caller's async context").toBe(true);
        }
        if ('error' in end) expect(end.error.name).toBe('OpcodeError');
        else if (end.result === 'fallback') expect(call.policy.fallback).toBeDefined();
        else {
          const winner = call.runs.find((run) => run.value === end.result);
          expect(winner.outcome).toBe('ok');
          expect(winner.aborted, 'a success is never aborted').toBeUndefined();
        }
      }
    },
  ));

test('attempts stay within their number, and only hedges overlap', () =>
  check(plans(), ['all attempts', 'overlap'], async (plan, saw) => {
    for (const { policy, runs, write } of (await play(plan)).calls) {
      const hedges = write ? 1 : (policy.hedge?.maxAttempts ?? 1);
      const allowed = Math.max(policy.retry?.maxAttempts ?? 1, hedges);
      const numbers = runs.map((run) => run.number);
      expect(new Set(numbers).size).toBe(numbers.length);
      expect(Math.max(0, ...numbers)).toBeLessThanOrEqual(allowed);
      const atOnce = peak(runs, (run) => Math.min(run.end.step, run.aborted?.step ?? Number.POSITIVE_INFINITY));
      expect(atOnce).toBeLessThanOrEqual(hedges);
      if (runs.length > 2 && runs.length === allowed) saw('all attempts');
      if (atOnce > 1) saw('overlap');
    }
  }));

test('no attempt and no call outlasts its timeout, and abandoned work is told', () =>
  check(plans({ timeout: sections.timeout }), ['attempt', 'total'], async (plan, saw) => {
    for (const { policy, runs, start, ends } of (await play(plan)).calls) {
      const { attemptMs, totalMs = Number.POSITIVE_INFINITY } = policy.timeout;
      expect(ends[0].at - start.at).toBeLessThanOrEqual(totalMs);
      if (ends[0].at - start.at === totalMs) saw('total');
      for (const run of runs) {
        const overAt = Math.min(run.end.at, run.aborted?.at ?? Number.POSITIVE_INFINITY);
        expect(overAt).toBeLessThanOrEqual(Math.min(run.start.at + attemptMs, ends[0].at));
        if (run.aborted?.at === run.start.at + attemptMs) saw('attempt');
      }
    }
  }));

test('a wait is as long as announced, within max_delay, and honours Retry-After', () =>
  check(plans({ retry: sections.retry, hedge: absent }), ['capped', 'retry after'], async (plan, saw) => {
    const { events } = await play(plan);
    for (const { call, attempt, delayMs, error, at } of events.filter(({ name }) => name === 'retry')) {
      const { retry, timeout, bulkhead, rateLimit } = call.policy;
      expect(delayMs).toBeGreaterThanOrEqual(error.message === 'busy' ? RETRY_AFTER_MS : 0);
      expect(delayMs).toBeLessThanOrEqual(retry.maxDelayMs);
      expect(at + delayMs - call.start.at).toBeLessThanOrEqual(timeout.totalMs ?? Number.POSITIVE_INFINITY);
      const next = call.runs.find((run) => run.number === attempt + 1);
      if (!next) continue;
      if (bulkhead || rateLimit) expect(next.start.at).toBeGreaterThanOrEqual(at + delayMs);
      else expect(next.start.at).toBe(at + delayMs);
      if (delayMs === retry.maxDelayMs) saw('capped');
      if (error.message === 'busy') saw('retry after');
    }
  }));

test('a cancelled call rejects at once with CANCELLED, and does nothing more', () =>
  check(plans(), ['before', 'retry', 'timeout', 'hedge', 'in a queue'], async (plan, saw) => {
    for (const { cancelled, cancelAfter, ends, runs } of (await play(plan)).calls) {
      if (!cancelled) continue;
      saw(runs.length === 0 && cancelAfter > 0 ? 'in a queue' : cancelAfter);
      expect(ends[0].error?.code).toBe('CANCELLED');
      expect(ends[0].at).toBe(cancelled.at);
      expect(runs.filter((run) => run.start.step > cancelled.step)).toEqual([]);
    }
  }));

test('a permanent error is never retried', () =>
  check(plans({ retry: sections.retry }), ['permanent'], async (plan, saw) => {
    for (const { runs } of (await play(plan)).calls) {
      const failed = runs.find((run) => run.outcome === 'permanent' && !run.aborted);
      if (!failed) continue;
      saw('permanent');
      expect(runs.filter((run) => run.start.at > failed.end.at)).toEqual([]);
    }
  }));

test('a write is repeated only after it provably did not run, and gets no fallback', () =>
  check(plans({ retry: sections.retry }, { write: fc.constant(true) }), ['repeated'], async (plan, saw) => {
    for (const { runs, ends } of (await play(plan)).calls) {
      for (const run of runs.slice(0, -1)) {
        saw('repeated');
        expect(run).toMatchObject({ outcome: 'not run' });
        expect(run.aborted).toBeUndefined();
      }
      expect(ends[0].result).not.toBe('fallback');
    }
  }));

test('of the calls with one idempotency key, only one runs its work, and never twice at once', () =>
  check(
    plans(
      { idempotency: fc.constant({ ttl: '24h' }) },
      { idempotencyKey: fc.constantFrom('x', 'y'), target: fc.constant('a') },
    ),
    ['replayed', 'IDEMPOTENCY_IN_PROGRESS'],
    async (plan, saw) => {
      const { calls } = await play(plan);
      for (const key of ['x', 'y']) {
        const keyed = calls.filter((call) => call.idempotencyKey === key);
        const ran = keyed.filter(({ runs }) => runs.some((run) => run.outcome !== 'not run'));
        expect(ran.length).toBeLessThanOrEqual(1);
        expect(peak(keyed.flatMap((call) => call.runs))).toBeLessThanOrEqual(1);
        for (const { runs, ends } of keyed) {
          if (ends[0].error) saw(ends[0].error.code);
          if (runs.length > 0 || ends[0].error || ends[0].result === 'fallback') continue;
          saw('replayed');
          expect(ran[0].runs.map((run) => run.value)).toContain(ends[0].result);
        }
      }
    },
  ));
