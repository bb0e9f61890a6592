import { describe, expect, it, vi } from 'vitest';
import {
  advance,
  after,
  failing,
  hang,
  httpFailure,
  scenario,
  useFakeClock,
} from '../../../../test/support/scenario.js';
import { OpcodeError } from '../../public.js';

useFakeClock();

const waits = ({ starts }) => starts.slice(1).map((at, index) => at - starts[index]);

describe('backoff', () => {
  it.each([
    ['none', [0, 0, 0]],
    ['constant', [1000, 1000, 1000]],
    ['linear', [1000, 2000, 3000]],
    ['exponential', [1000, 2000, 4000]],
  ])('%s', async (backoff, expected) => {
    const { run } = scenario({ retry: { maxAttempts: 4, backoff, delay: '1s' } });
    expect(waits(await run(failing()))).toEqual(expected);
  });

  it('is capped at any attempt number, and keeps a bounded history', async () => {
    const call = await scenario({ retry: { maxAttempts: 1200, maxDelay: '3s' } }).run(failing());
    expect(new Set(waits(call).slice(2))).toEqual(new Set([3000]));
    expect(call.error.attempts).toHaveLength(100);
    expect([call.error.attempts[0].number, call.error.attempts[99].number]).toEqual([1, 1200]);
  });

  it.each([
    ['30%', 0.5, [1150, 2300, 4000]],
    ['full', 0.5, [500, 1000, 2000]],
    ['equal', 0.5, [750, 1500, 3000]],
    ['decorrelated', 0.5, [2000, 3500, 4000]],
    ['30%', 0, [1000, 2000, 4000]],
  ])('jitter %s at a draw of %d is capped after the draw', async (jitter, draw, expected) => {
    vi.spyOn(Math, 'random').mockReturnValue(draw);
    const { run } = scenario({ retry: { maxAttempts: 4, maxDelay: '4s', jitter } });
    expect(waits(await run(failing()))).toEqual(expected);
  });
});

describe('outcomes', () => {
  it('retries only with a retry section, and then lets the mapped error out', async () => {
    for (const policy of [{}, { retry: { maxAttempts: 1 } }]) {
      const original = new Error('boom');
      const { starts, error } = await scenario(policy).run(() => Promise.reject(original));
      expect(starts).toEqual([0]);
      expect(error).toMatchObject({ code: 'EXECUTION_ERROR', cause: original, retryable: true });
    }
  });

  it('reports each retry and the success', async () => {
    const { run, events, lines } = scenario({ retry: {} });
    const call = await run(({ attempt }) => (attempt < 3 ? failing()() : 'ok'));
    expect(call.value).toBe('ok');
    expect(events).toMatchObject([
      { name: 'retry', policy: 'p', target: 'p', attempt: 1, delayMs: 1000, error: { code: 'EXECUTION_ERROR' } },
      { name: 'retry', attempt: 2, delayMs: 2000 },
      { name: 'retry_succeeded', attempts: 3 },
    ]);
    expect(lines.map(({ event }) => event)).toEqual(['retry', 'retry', 'retry_succeeded']);
    expect(vi.getTimerCount()).toBe(0);
  });

  it.each([['text'], [undefined], [null], [{ plain: true }], [new TypeError('x is not a function')]])(
    'keeps a thrown %o as the cause of RETRY_EXHAUSTED',
    async (thrown) => {
      const { error, starts } = await scenario({ retry: {} }).run(() => {
        throw thrown;
      });
      expect(starts).toEqual([0, 1000, 3000]);
      expect(error).toMatchObject({
        code: 'RETRY_EXHAUSTED',
        retryable: false,
        details: { last_code: 'EXECUTION_ERROR' },
      });
      expect(error.cause).toBe(thrown);
      expect(error.attempts.map(({ number }) => number)).toEqual([1, 2, 3]);
      expect(Object.keys(error.attempts[0])).toEqual(['number', 'timestamp', 'code', 'message', 'durationMs']);
    },
  );

  it('rethrows the original under map_errors: false', async () => {
    const original = new RangeError('mine');
    const { error, starts } = await scenario({ retry: {}, mapErrors: false }).run(() => Promise.reject(original));
    expect(error).toBe(original);
    expect(starts).toHaveLength(3);
  });

  it("rethrows the user's own OpcodeError, not a marked copy, under map_errors: false", async () => {
    const original = new OpcodeError('CONNECTION_LOST', 'mine');
    const { error } = await scenario({ retry: { idempotent: false }, mapErrors: false }).run(() =>
      Promise.reject(original),
    );
    expect(error).toBe(original);
  });

  it('does not poison an error that is thrown again by a later call', async () => {
    const shared = Object.freeze(new OpcodeError('STORE_ERROR', 'constant'));
    const { run } = scenario({ retry: {} });
    for (let call = 0; call < 2; call++) expect((await run(() => Promise.reject(shared))).starts).toHaveLength(3);
  });

  it.each([
    ['stopped', { retry: { idempotent: false } }],
    ['stopped, after its fallback failed', { idempotent: false, fallback: { handler: 'broken', on: 'transient' } }],
  ])('keeps the private fields of a subclass that is %s', async (_, policy) => {
    class Declined extends OpcodeError {
      #card = '4242';
      get card() {
        return this.#card;
      }
      get wasStopped() {
        return this.details?.stopped !== undefined;
      }
      describe(prefix) {
        return prefix + this.#card;
      }
    }
    class SoftDecline extends Declined {}
    const original = new SoftDecline('EXECUTION_ERROR', 'declined');
    const { error } = await scenario(policy, { handlers: { broken: failing() } }).run(() => Promise.reject(original));
    expect([error.card, error.describe('card '), error.wasStopped]).toEqual(['4242', 'card 4242', true]);
    expect([error instanceof SoftDecline, error.constructor, original.wasStopped]).toEqual([true, SoftDecline, false]);
  });

  it('counts the attempts that hedges started', async () => {
    const { run } = scenario({ retry: { maxAttempts: 5, backoff: 'none' }, hedge: { delay: 10, maxAttempts: 4 } });
    const call = await run(({ attempt }) => (attempt === 1 ? failing()() : after(100).then(failing())));
    expect(call).toMatchObject({ starts: [0, 0, 10, 20, 120], error: { code: 'RETRY_EXHAUSTED' } });
  });

  it('gives each call its own history, even for a constant error', async () => {
    const shared = new OpcodeError('NOT_FOUND', 'constant');
    const { run } = scenario({ retry: {} });
    await run(({ attempt }) => (attempt === 1 ? failing()() : Promise.reject(shared)));
    expect((await run(() => Promise.reject(shared))).error.attempts).toHaveLength(1);
  });

  it('is not broken by a listener that throws or rejects', async () => {
    const { run, resilience, lines } = scenario({ retry: { maxAttempts: 2 } });
    resilience.on('retry', () => Promise.reject(new Error('later')));
    resilience.on('retry', () => {
      throw new Error('now');
    });
    expect((await run(({ attempt }) => (attempt === 1 ? failing()() : 'ok'))).value).toBe('ok');
    expect(lines.filter(({ event }) => event === 'listener_failed')).toHaveLength(2);
  });
});

describe('which errors', () => {
  it.each([
    [{}, 404, 1],
    [{}, 500, 3],
    [{ retryOn: ['NOT_FOUND'] }, 404, 1],
    [{ retryOn: [401] }, 401, 3],
    [{ retryOn: ['timeout'] }, 500, 1],
    [{ retryOn: ['internal_server_error'] }, 503, 3],
    [{ retryOn: ['HTTP_CLIENT_ERROR'] }, 429, 3],
    [{ retryOn: ['5xx'], doNotRetryOn: [503] }, 503, 1],
    [{ doNotRetryOn: ['Transient_Error'] }, 500, 1],
  ])('%j on status %d makes %d attempts', async (retry, status, attempts) => {
    const { starts } = await scenario({ retry }).run(() => Promise.reject(httpFailure(status)));
    expect(starts).toHaveLength(attempts);
  });

  it('waits for Retry-After where that is longer', async () => {
    const { run } = scenario({ retry: {} });
    expect(waits(await run(() => Promise.reject(httpFailure(429, { 'Retry-After': '5' }))))).toEqual([5000, 5000]);
    expect(waits(await run(() => Promise.reject(httpFailure(429, { 'Retry-After': '0' }))))).toEqual([1000, 2000]);
  });

  it.each([[{ retry: { maxDelay: '4s' } }], [{ retry: {}, timeout: { total: '4s' } }]])(
    'fails at once where Retry-After does not fit %j',
    async (policy) => {
      const { run, named } = scenario(policy);
      const { error, at } = await run(() => Promise.reject(httpFailure(503, { 'retry-after': '5' })));
      expect(at).toBe(0);
      expect(error).toMatchObject({ code: 'SERVICE_UNAVAILABLE', retryable: false, details: { retry_after_ms: 5000 } });
      expect(error.details.stopped).toMatch(/^retry_after_too_long: .*max_delay/);
      expect(named('retry_stopped')).toHaveLength(1);
    },
  );

  it('obeys X-Should-Retry: false', async () => {
    const { error, starts } = await scenario({ retry: {} }).run(() =>
      Promise.reject(httpFailure(502, { 'x-should-retry': 'false' })),
    );
    expect(starts).toEqual([0]);
    expect(error.details.stopped).toMatch(/^server_refused/);
  });

  it('does not repeat what is not idempotent, and says how to opt in', async () => {
    const { run, lines } = scenario({ retry: { idempotent: false } });
    const { error, starts } = await run(failing('CONNECTION_LOST'));
    expect(starts).toEqual([0]);
    expect(error).toMatchObject({ code: 'CONNECTION_LOST', category: 'ambiguous', retryable: false });
    expect(lines[0].message).toContain('retry.idempotent: true');
  });
});

describe('retry.check', () => {
  const checked = (check, retry = {}) =>
    scenario({ retry: { check: 'check', ...retry }, timeout: '5s' }, { handlers: { check } });

  it('supplies the result of an operation that went through', async () => {
    const call = await checked(() => ({ done: true, result: 'found' })).run(hang);
    expect(call).toMatchObject({ value: 'found', starts: [0], at: 5000 });
  });

  it('lets a write be repeated once it says that nothing happened', async () => {
    const call = await checked(async () => false, { idempotent: false }).run(failing('CONNECTION_LOST'));
    expect(call.starts).toHaveLength(3);
  });

  it.each([[() => undefined], [() => Promise.reject(new Error('down'))], [hang]])(
    'stops when it cannot tell',
    async (check) => {
      const call = await checked(check).run(failing('PARTIAL_RESPONSE'));
      expect(call).toMatchObject({ starts: [0], error: { code: 'PARTIAL_RESPONSE', retryable: false } });
    },
  );

  it('is not asked about other errors', async () => {
    const check = vi.fn();
    expect((await checked(check).run(failing())).starts).toHaveLength(3);
    expect(check).not.toHaveBeenCalled();
  });
});

describe('budget', () => {
  it.each([
    [0, 20],
    [10, 30],
  ])('with a floor of %d allows %d retries for 100 calls', async (minPerSecond, retries) => {
    const { start, named } = scenario({ retry: { maxAttempts: 2, budget: { ratio: '20%', minPerSecond } } });
    const calls = Array.from({ length: 100 }, () => start(failing()));
    await advance(0);
    const refused = calls.filter(({ settled }) => settled);
    expect(refused).toHaveLength(100 - retries);
    expect(refused[0].error.details.stopped).toMatch(/^budget_exhausted/);
    expect(named('retry_budget_exhausted')).toHaveLength(100 - retries);
  });

  it('does not spend the savings of healthy times at the start of an outage', async () => {
    const { start, named } = scenario({ retry: { backoff: 'none', budget: { ratio: '20%', minPerSecond: 0 } } });
    for (let call = 0; call < 600; call++) {
      start(call < 500 ? () => 'ok' : failing());
      await advance(20);
    }
    // A fifth of the 100 calls in the outage, and of the 50 in one second before it.
    expect(named('retry').length).toBeGreaterThanOrEqual(29);
    expect(named('retry').length).toBeLessThanOrEqual(30);
  });

  it('is kept for each target, and forgets old calls', async () => {
    const { run } = scenario({ retry: { maxAttempts: 2, budget: { ratio: '50%', minPerSecond: 0 } } });
    for (let call = 0; call < 10; call++) await run(() => 'ok', { key: 'a' });
    expect((await run(failing(), { key: 'b' })).starts).toHaveLength(1);
    expect((await run(failing(), { key: 'a' })).starts).toHaveLength(2);
    await advance(11_000);
    expect((await run(failing(), { key: 'a' })).starts).toHaveLength(1);
  });
});
