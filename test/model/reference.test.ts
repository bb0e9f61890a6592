import fc from 'fast-check';
import { expect, test } from 'vitest';
import { behaviour, maybe, ms, record, sections, whole } from './arbitraries.js';
import { check } from './check.js';
import { inWorld } from './world.js';

const CODES = { transient: 'EXECUTION_ERROR', ambiguous: 'CONNECTION_LOST', permanent: 'NOT_FOUND' };

/** Retry, timeout, breaker and fallback as the documentation describes them, for one call at a time. */
class Reference {
  now = 0;
  #failures = 0;
  #openUntil;

  constructor(policy) {
    this.policy = policy;
  }

  call(script) {
    const starts = [];
    const code = this.#attempts(script, starts);
    const fallsBack = this.policy.fallback && code !== 'ok' && code !== 'NOT_FOUND';
    return { starts, endsAt: this.now, outcome: fallsBack ? 'fallback' : code };
  }

  #attempts(script, starts) {
    const { retry, timeout } = this.policy;
    for (let attempt = 1; ; attempt++) {
      if (this.now < this.#openUntil) return 'CIRCUIT_OPEN';
      const { outcome, duration } = script[Math.min(attempt, script.length) - 1];
      starts.push(this.now);
      this.now += Math.min(duration, timeout);
      const code = duration > timeout ? 'TIMEOUT_ERROR' : (CODES[outcome] ?? 'ok');
      this.#record(code);
      if (code === 'ok' || code === 'NOT_FOUND' || retry.maxAttempts === 1) return code;
      if (attempt === retry.maxAttempts) return 'RETRY_EXHAUSTED';
      const factor = { none: 0, constant: 1, linear: attempt, exponential: 2 ** (attempt - 1) }[retry.backoff];
      const wait = Math.min(retry.delay * factor, retry.maxDelay);
      if (this.now + wait < this.#openUntil) return 'CIRCUIT_OPEN';
      this.now += wait;
    }
  }

  #record(code) {
    const { circuitBreaker } = this.policy;
    if (!circuitBreaker || code === 'NOT_FOUND') return;
    this.#failures = code === 'ok' ? 0 : this.#failures + 1;
    this.#openUntil =
      this.#failures >= circuitBreaker.consecutiveFailures ? this.now + circuitBreaker.cooldown : undefined;
  }
}

const plans = fc.record({
  policy: record({
    retry: record({
      maxAttempts: whole(1, 5),
      backoff: fc.constantFrom('none', 'constant', 'linear', 'exponential'),
      delay: ms(10, 50),
      maxDelay: ms(50, 150),
    }),
    // Never the duration of any work, since either may win a tie.
    timeout: ms(30, 150).map((limit) => limit + 5),
    circuitBreaker: maybe(sections.circuitBreaker, 4),
    fallback: maybe(sections.fallback),
  }),
  steps: fc.array(
    fc.record({
      pause: ms(0, 100),
      script: fc.array(
        behaviour.filter(({ outcome }) => outcome === 'ok' || outcome in CODES),
        { minLength: 1, maxLength: 5 },
      ),
    }),
    { minLength: 1, maxLength: 12 },
  ),
});

test('every attempt starts, and every call ends, when and how the reference model says', () =>
  check(
    plans,
    ['ok', 'fallback', 'CIRCUIT_OPEN', 'RETRY_EXHAUSTED', 'TIMEOUT_ERROR'],
    async ({ policy, steps }, saw) => {
      const reference = new Reference(policy);
      const expected = steps.map(({ pause, script }) => {
        reference.now += pause;
        return reference.call(script);
      });

      const { calls } = await inWorld({ p: policy }, (world) => {
        void (async () => {
          for (const { pause, script } of steps) {
            if (pause > 0) await new Promise((resolve) => world.later(pause, resolve));
            await world.call('p', { script }).promise.catch(() => {});
          }
        })();
      });

      const actual = calls.map(({ runs, ends: [{ at, error, result }] }) => ({
        starts: runs.map((run) => run.start.at),
        endsAt: at,
        outcome: error?.code ?? (result === 'fallback' ? 'fallback' : 'ok'),
      }));
      expect(actual).toEqual(expected);
      for (const { outcome } of actual) saw(outcome);
    },
  ));
