// What docs/testing.md promises, for either test runner. `runner` is `vi` or `jest`.
module.exports = function describeFakeTimers({ describe, it, afterEach, expect, runner, library }) {
  const instances = [];
  function create(policy) {
    const resilience = library.createResilience({ policies: { tested: policy } }, { logger: false });
    instances.push(resilience);
    return resilience.policy('tested');
  }

  const never = () => new Promise(() => {});
  const fail = () => Promise.reject(new Error('down'));
  const failOnce = ({ attempt }) => (attempt === 1 ? fail() : 'done');
  const outcomeOf = (promise) => promise.catch((error) => error.code);

  /** The call is still open a millisecond before `ms`, and then gives its result or error code. */
  async function outcomeAfter(ms, promise) {
    let outcome = 'pending';
    outcomeOf(promise).then((value) => {
      outcome = value;
    });
    await runner.advanceTimersByTimeAsync(ms - 1);
    expect(outcome).toBe('pending');
    await runner.advanceTimersByTimeAsync(1);
    return outcome;
  }

  afterEach(async () => {
    runner.useRealTimers();
    delete process.env.RESILIENCE_CHAOS;
    await Promise.all(instances.splice(0).map((resilience) => resilience.close()));
  });

  const cases = {
    backoff: [
      { retry: { maxAttempts: 3, delay: '30s', maxDelay: '1m' } },
      async (policy) => expect(await outcomeAfter(90_000, policy.execute(fail))).toBe('RETRY_EXHAUSTED'),
    ],
    'attempt timeout': [
      { timeout: '1h' },
      async (policy) => expect(await outcomeAfter(3_600_000, policy.execute(never))).toBe('TIMEOUT_ERROR'),
    ],
    'total timeout': [
      { timeout: { total: '1m' } },
      async (policy) => expect(await outcomeAfter(60_000, policy.execute(never))).toBe('TIMEOUT_ERROR'),
    ],
    heartbeat: [
      { timeout: { heartbeat: '30s' } },
      async (policy) => {
        const beatOnce = ({ heartbeat }) => new Promise(() => setTimeout(heartbeat, 20_000));
        expect(await outcomeAfter(50_000, policy.execute(beatOnce))).toBe('TIMEOUT_ERROR');
      },
    ],
    'breaker cooldown': [
      { circuitBreaker: { consecutiveFailures: 1, cooldown: '30s' } },
      async (policy) => {
        await outcomeOf(policy.execute(fail));
        await runner.advanceTimersByTimeAsync(29_999);
        expect(await outcomeOf(policy.execute(() => 'up'))).toBe('CIRCUIT_OPEN');
        await runner.advanceTimersByTimeAsync(1);
        expect(await policy.execute(() => 'up')).toBe('up');
      },
    ],
    'breaker window': [
      { circuitBreaker: { failureRate: '100%', minCalls: 2, window: '1m' } },
      async (policy) => {
        await runner.advanceTimersByTimeAsync(120_000);
        await outcomeOf(policy.execute(fail));
        await runner.advanceTimersByTimeAsync(120_000);
        await outcomeOf(policy.execute(fail));
        expect(await outcomeOf(policy.execute(fail))).toBe('EXECUTION_ERROR');
        expect(await outcomeOf(policy.execute(fail))).toBe('CIRCUIT_OPEN');
      },
    ],
    'retry budget': [
      { retry: { maxAttempts: 2, backoff: 'none', budget: { ratio: '0%', minPerSecond: 1 } } },
      async (policy) => {
        await runner.advanceTimersByTimeAsync(120_000);
        const outcomes = [];
        for (let call = 0; call < 100; call++) outcomes.push(await outcomeOf(policy.execute(failOnce)));
        expect([outcomes[0], outcomes[99]]).toEqual(['done', 'EXECUTION_ERROR']);
        await runner.advanceTimersByTimeAsync(120_000);
        expect(await policy.execute(failOnce)).toBe('done');
      },
    ],
    bulkhead: [
      { bulkhead: { maxConcurrent: 1, maxQueue: 1, queueTimeout: '30s' } },
      async (policy) => {
        const holder = policy.execute(() => new Promise((resolve) => setTimeout(resolve, 40_000, 'held')));
        expect(await outcomeAfter(30_000, policy.execute(never))).toBe('BULKHEAD_FULL');
        expect(await outcomeAfter(10_000, holder)).toBe('held');
      },
    ],
    'rate limit': [
      { rateLimit: { limit: 1, per: '1m', maxWait: '2m' } },
      async (policy) => {
        await runner.advanceTimersByTimeAsync(120_000);
        expect(await policy.execute(() => 'first')).toBe('first');
        expect(
          await outcomeAfter(
            60_000,
            policy.execute(() => 'second'),
          ),
        ).toBe('second');
      },
    ],
    hedge: [
      { hedge: { delay: '30s', maxAttempts: 2 } },
      async (policy) => {
        const hangOnce = ({ attempt }) => (attempt === 1 ? never() : 'hedged');
        expect(await outcomeAfter(30_000, policy.execute(hangOnce))).toBe('hedged');
      },
    ],
    'last good result': [
      { fallback: { lastGood: '10m', value: 'too old' } },
      async (policy) => {
        await policy.execute(() => 'good', { cacheKey: 'a' });
        await runner.advanceTimersByTimeAsync(599_000);
        expect(await policy.execute(fail, { cacheKey: 'a' })).toBe('good');
        await runner.advanceTimersByTimeAsync(2_000);
        expect(await policy.execute(fail, { cacheKey: 'a' })).toBe('too old');
      },
    ],
    idempotency: [
      { idempotency: { ttl: '1h', lease: '30s' } },
      async (policy) => {
        const keyed = (work) => outcomeOf(policy.execute(work, { idempotencyKey: 'a' }));
        await runner.advanceTimersByTimeAsync(7_200_000);
        const first = keyed(() => new Promise((resolve) => setTimeout(resolve, 120_000, 'first')));
        await runner.advanceTimersByTimeAsync(100_000);
        expect(await keyed(() => 'second')).toBe('IDEMPOTENCY_IN_PROGRESS');
        expect(await outcomeAfter(20_000, first)).toBe('first');
        await runner.advanceTimersByTimeAsync(3_599_000);
        expect(await keyed(() => 'second')).toBe('first');
        await runner.advanceTimersByTimeAsync(2_000);
        expect(await keyed(() => 'second')).toBe('second');
      },
    ],
  };

  describe.each(Object.keys(cases))('%s', (name) => {
    const [settings, check] = cases[name];

    it('follows fake timers', async () => {
      runner.useFakeTimers();
      await check(create(settings));
    });

    it('follows them each time that they are switched on, in an instance that was used without them', async () => {
      const policy = create(settings);
      for (let round = 0; round < 2; round++) {
        expect(await policy.execute(() => 'real', { cacheKey: 'real' })).toBe('real');
        runner.useFakeTimers();
        await check(policy);
        await runner.advanceTimersByTimeAsync(120_000);
        runner.useRealTimers();
      }
    });
  });

  describe('switching', () => {
    it('really waits again after a test that left a fake wait behind', async () => {
      const policy = create({ retry: { delay: '5ms' } });
      runner.useFakeTimers();
      policy.execute(failOnce);
      await runner.advanceTimersByTimeAsync(1);
      runner.useRealTimers();
      expect(await policy.execute(failOnce)).toBe('done');
    });

    it('goes on after the fake timers were cleared', async () => {
      const policy = create({ retry: { delay: '30s' } });
      runner.useFakeTimers();
      policy.execute(failOnce);
      await runner.advanceTimersByTimeAsync(1);
      runner.clearAllTimers();
      expect(await outcomeAfter(30_000, policy.execute(failOnce))).toBe('done');
    });

    it('lets a breaker that opened under fake timers recover under real ones', async () => {
      const policy = create({ circuitBreaker: { consecutiveFailures: 1, cooldown: '20ms' } });
      runner.useFakeTimers();
      await outcomeOf(policy.execute(fail));
      runner.useRealTimers();
      await new Promise((resolve) => setTimeout(resolve, 100));
      expect(await policy.execute(() => 'up')).toBe('up');
    });

    it('runs a call to its end with runAllTimersAsync, and leaves no timer', async () => {
      runner.useFakeTimers();
      const policy = create({ retry: { delay: '30s', jitter: 'full' }, circuitBreaker: {}, timeout: { total: '1h' } });
      const outcome = outcomeOf(policy.execute(fail));
      await runner.runAllTimersAsync();
      expect([await outcome, runner.getTimerCount()]).toEqual(['RETRY_EXHAUSTED', 0]);
    });
  });

  describe('chaos', () => {
    it('does nothing without RESILIENCE_CHAOS=1', async () => {
      expect(await create({ chaos: { errorRate: '100%' } }).execute(() => 'calm')).toBe('calm');
    });

    it('fails attempts with its code, while the variable is set', async () => {
      const policy = create({ chaos: { errorRate: '100%', code: 'SERVICE_UNAVAILABLE' } });
      process.env.RESILIENCE_CHAOS = '1';
      expect(await outcomeOf(policy.execute(() => 'calm'))).toBe('SERVICE_UNAVAILABLE');
      process.env.RESILIENCE_CHAOS = '0';
      expect(await policy.execute(() => 'calm')).toBe('calm');
    });

    it('delays attempts, inside their timeout', async () => {
      process.env.RESILIENCE_CHAOS = '1';
      runner.useFakeTimers();
      const chaos = { latency: '30s', latencyRate: '100%' };
      expect(
        await outcomeAfter(
          30_000,
          create({ chaos }).execute(() => 'late'),
        ),
      ).toBe('late');
      expect(
        await outcomeAfter(
          10_000,
          create({ chaos, timeout: '10s' }).execute(() => 'late'),
        ),
      ).toBe('TIMEOUT_ERROR');
    });
  });
};
