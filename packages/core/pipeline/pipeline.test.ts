import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { advance, after, failing, hang, scenario, track, useFakeClock } from '../../../test/support/scenario.js';
import { currentAttempt } from '../public.js';

useFakeClock();
describe("the caller's abort", () => {
  const settings = { retry: {}, fallback: { handler: 'slow' }, circuitBreaker: {} };

  it.each([
    ['an attempt', hang, 10],
    ['a wait', failing(), 500],
    ['the fallback', failing(), 3500],
  ])('during %s rejects at once and leaves nothing', async (_, work, at) => {
    const controller = new AbortController();
    const call = scenario(settings, { handlers: { slow: hang } }).start(work, { signal: controller.signal });
    await advance(at);
    const attempts = call.starts.length;
    controller.abort('enough');
    await advance(60_000);
    expect(call).toMatchObject({ at, error: { code: 'CANCELLED', cause: 'enough', retryable: false } });
    expect(call.starts).toHaveLength(attempts);
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('before the call runs nothing', async () => {
    expect(await scenario({}).run(hang, { signal: AbortSignal.abort() })).toMatchObject({
      starts: [],
      error: { code: 'CANCELLED' },
    });
  });

  it('from a retry listener stops the retry', async () => {
    const controller = new AbortController();
    const { run, resilience } = scenario({ retry: { backoff: 'none' } });
    resilience.on('retry', () => controller.abort());
    expect(await run(failing(), { signal: controller.signal })).toMatchObject({
      starts: [0],
      error: { code: 'CANCELLED' },
    });
  });

  it('just after a retry has succeeded does not drop its result', async () => {
    const controller = new AbortController();
    const work = ({ attempt }) => {
      if (attempt === 1) throw new Error('down');
      queueMicrotask(() => controller.abort());
      return 'ok';
    };
    expect((await scenario({ retry: {} }).run(work, { signal: controller.signal })).value).toBe('ok');
  });

  it('costs one listener for any number of calls', async () => {
    const { signal } = new AbortController();
    const { start } = scenario({});
    for (let call = 0; call < 50; call++) start(() => after(10), { signal });
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    await advance(10);
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });
});

function nested(outer, inner) {
  const test = scenario(outer, { policies: { inner } });
  const inside = (work, options) => test.resilience.policy('inner').execute(work, options);
  return { ...test, inside };
}

describe('a call inside another', () => {
  it.each([
    [{}, {}, 'CANCELLED'],
    [{}, { retry: { idempotent: false } }, undefined],
    [{ propagateContext: false }, {}, undefined],
  ])('outer %j, inner %j: %s', async (outer, inner, code) => {
    const { run, inside } = nested({ timeout: '1s', ...outer }, inner);
    let child;
    await run(() => {
      child = track(inside(() => after(2000)));
      return hang();
    });
    await advance(1000);
    expect([child.settled, child.error?.code]).toEqual([true, code]);
  });

  it('is left alone when it begins after the abort, or outlives a finished call', async () => {
    const { run, inside } = nested({ timeout: '1s' }, {});
    const children = [];
    const begin = () => void children.push(track(inside(() => after(5000))));
    await run(() => after(2000).then(begin));
    await run(begin);
    await advance(10_000);
    expect(children.map(({ value }) => value)).toEqual(['ok', 'ok']);
  });

  it.each([
    [{ retry: {} }, { retry: {} }, 3],
    [{ retry: {} }, { retry: {}, mapErrors: false }, 3],
    [{ retry: { retryOn: ['transient', 'EXECUTION_ERROR'] } }, { retry: {} }, 3],
    [{ retry: { idempotent: true } }, { retry: {} }, 3],
    [{ retry: { retryOn: ['RETRY_EXHAUSTED'] } }, { retry: {} }, 9],
    [{ retry: {} }, {}, 3],
    [{ retry: {} }, { retry: { idempotent: false } }, 1],
    [{ retry: {}, propagateContext: false }, { retry: { idempotent: false } }, 1],
    [{ retry: { retryOn: ['RETRY_EXHAUSTED', 'transient'] } }, { retry: { idempotent: false } }, 1],
    [{ retry: { idempotent: true } }, { retry: { idempotent: false } }, 3],
  ])('outer %j around %j runs the work %d times, wrapped or not', async (outer, inner, times) => {
    const withStatus = (cause) => Object.assign(new Error('context', { cause }), { status: 502 });
    const ways = [(error) => error, (cause) => new Error('context', { cause }), withStatus];
    if (outer.propagateContext !== false) ways.push(() => new Error('the cause is dropped'));
    for (const rethrow of ways) {
      const { run, inside } = nested(outer, inner);
      const work = vi.fn(() => Promise.reject(new Error('boom')));
      await run(() => inside(work).catch((error) => Promise.reject(rethrow(error))));
      expect(work).toHaveBeenCalledTimes(times);
    }
  });
});

it('does not repeat an inner call that has retried and then met an error that it leaves alone', async () => {
  const { run, inside } = nested({ retry: {} }, { retry: {}, timeout: { attempt: '1s', onTimeout: 'fail' } });
  const work = vi.fn(({ attempt }) => (attempt === 1 ? failing()() : hang()));
  expect((await run(() => inside(work))).error.details.stopped).toMatch(/^already_retried/);
  expect(work).toHaveBeenCalledTimes(2);
});

it.each([
  ['falls back', { retry: {}, fallback: { value: 'placeholder' } }, {}, 3],
  ['is caught by a policy in between', { retry: {} }, {}, 3],
  ['is answered by the fallback of a policy in between', { retry: {} }, { fallback: { value: 'placeholder' } }, 3],
  ['has no retries and falls back', { fallback: { value: 'placeholder' } }, {}, 3],
])('does not multiply the attempts of an inner call that fails and %s', async (_, inner, between, times) => {
  const { run, resilience } = scenario({ retry: {} }, { policies: { inner, between } });
  const work = vi.fn(failing());
  const inside = () => resilience.policy('inner').execute(work);
  await run(async () => {
    await resilience.policy('between').execute(() => (between.fallback ? inside() : inside().catch(() => {})));
    throw new Error('later');
  });
  expect(work).toHaveBeenCalledTimes(times);
});

it("starts a lazy thenable inside the attempt's context", async () => {
  // biome-ignore lint/suspicious/noThenProperty: a query builder is such an object
  const query = { then: (resolve) => resolve(currentAttempt()?.attempt) };
  expect((await scenario({}).run(() => query)).value).toBe(1);
});

it('does not repeat an inner call that was retrying when the outer attempt timed out', async () => {
  const { run, inside } = nested({ retry: {}, timeout: 100 }, { retry: { backoff: 'none' }, timeout: 40 });
  const work = vi.fn(hang);
  await run(() => inside(work));
  expect(work).toHaveBeenCalledTimes(3);
});

it("keeps an inner call's history on an error of the user's own", async () => {
  const { run, inside } = nested({}, { retry: {} });
  const { error } = await run(() => inside(({ attempt }) => failing(attempt < 3 ? 'STORE_ERROR' : 'NOT_FOUND')()));
  expect(error.attempts).toHaveLength(3);
});

it('retries a call that shared an inner call with one that was cancelled', async () => {
  const { start, inside } = nested({ retry: {} }, {});
  const controller = new AbortController();
  let shared;
  const refresh = () => {
    shared ??= inside(() => after(100)).finally(() => {
      shared = undefined;
    });
    return shared;
  };
  start(refresh, { signal: controller.signal });
  const bystander = start(refresh);
  controller.abort();
  await advance(2000);
  expect(bystander).toMatchObject({ value: 'ok', starts: [0, 1000] });
});

it("does not remember an inner policy's fallback as a good result", async () => {
  const { run, inside } = nested({ fallback: { lastGood: '1m' } }, { fallback: { value: 'placeholder' } });
  await run(() => inside(() => 'real'), { cacheKey: 'k' });
  await run(() => inside(failing()), { cacheKey: 'k' });
  expect((await run(failing(), { cacheKey: 'k' })).value).toBe('real');
});

describe('a write inside a retried call', () => {
  const around = (outer = {}) => nested({ retry: {}, timeout: '1s', ...outer }, { retry: { idempotent: false } });

  it.each([
    ['the outer attempt times out', (write) => write(5000)],
    ['a later step fails', (write) => write(0).then(failing())],
    ['it begins during the wait', (write) => after(1500).then(() => write(0))],
    ['it begins beside the next attempt', (write) => after(2500).then(() => write(0))],
    ['a straggler follows the next attempt', (write, attempt) => after(attempt === 1 ? 9000 : 0).then(() => write(0))],
    [
      'its attempt has already thrown',
      (write, attempt) => (attempt === 1 ? Promise.all([failing()(), after(5000).then(() => write(0))]) : write(0)),
    ],
  ])('is sent once when %s', async (_, work) => {
    const { run, inside } = around();
    const send = vi.fn(after);
    await run(({ attempt }) => work((ms) => inside(() => send(ms)), attempt));
    await advance(60_000);
    expect(send).toHaveBeenCalledTimes(1);
  });

  it.each([
    ['a straggler', (write) => Promise.all([failing()(), after(1500).then(write)])],
    ['background work', (write) => void after(10).then(write)],
  ])('is sent once by %s of a policy in between', async (_, work) => {
    const { run, resilience } = scenario({ retry: {} }, { policies: { between: {}, write: { idempotent: false } } });
    const send = vi.fn();
    const write = () => resilience.policy('write').execute(send);
    await run(() =>
      resilience
        .policy('between')
        .execute(() => work(write))
        .then(() => after(50))
        .then(failing()),
    );
    await advance(60_000);
    expect(send).toHaveBeenCalledTimes(1);
  });

  it('still counts when its own abort handler cancels it', async () => {
    const { run, inside } = nested({ retry: {} }, { idempotent: false, timeout: '1s' });
    const send = vi.fn();
    await run(() => {
      const controller = new AbortController();
      const work = ({ signal }) => signal.addEventListener('abort', () => controller.abort()) ?? send() ?? hang();
      return inside(work, { signal: controller.signal }).catch(failing());
    });
    expect(send).toHaveBeenCalledTimes(1);
  });

  it('is not hidden by a fallback once the breaker refuses the call that would make it', async () => {
    const { run, inside } = around({ fallback: { value: 'fine' }, circuitBreaker: { consecutiveFailures: 1 } });
    await run(() => inside(failing()));
    expect((await run(() => inside(failing()))).error.code).toBe('CIRCUIT_OPEN');
  });

  it('is reported as the reason for not retrying, once, by a policy that has retries', async () => {
    const { run, inside, named } = nested({ retry: {} }, { idempotent: false });
    await run(() => inside(failing()));
    expect(named('retry_stopped')).toMatchObject([{ policy: 'p' }]);
  });

  it('is not cleared by retry.check while it is still on its way', async () => {
    const policies = { write: { idempotent: false } };
    const { run, resilience } = scenario(
      { retry: { check: 'no' }, timeout: '1s' },
      { policies, handlers: { no: () => false } },
    );
    const send = vi.fn(() => after(5000));
    await run(() => resilience.policy('write').execute(send));
    expect(send).toHaveBeenCalledTimes(1);
  });

  it('is sent once under a hedge', async () => {
    const { run, inside } = around({ hedge: { delay: 100 } });
    const send = vi.fn(() => after(300));
    expect((await run(() => after(200).then(() => inside(send)))).value).toBe('ok');
    expect(send).toHaveBeenCalledTimes(1);
  });

  it('may be sent twice by one attempt, and beside a different clean-up', async () => {
    const { run, inside } = around();
    const send = vi.fn(() => 'ok');
    await run(async ({ attempt }) => {
      if (attempt === 1) return after(3000).then(() => inside(send, { key: 'clean-up' }));
      return Promise.all([inside(send), inside(send)]);
    });
    await advance(5000);
    expect(send).toHaveBeenCalledTimes(3);
  });

  it('is not hidden by the outer fallback', async () => {
    const { run, inside } = around({ fallback: { value: 'fine' } });
    expect((await run(() => inside(failing()))).error.code).toBe('EXECUTION_ERROR');
  });
});

describe('async context', () => {
  it('gives currentAttempt() the running attempt, and nothing outside', async () => {
    const { value } = await scenario({}).run(async (context) => {
      await after(1);
      return currentAttempt() === context;
    });
    expect([value, currentAttempt()]).toEqual([true, undefined]);
  });

  it("runs abort listeners in the attempt's own", async () => {
    let seen;
    await scenario({ timeout: '1s' }).run((context) => {
      context.signal.addEventListener('abort', () => {
        seen = currentAttempt() === context;
      });
      return hang();
    });
    expect(seen).toBe(true);
  });

  it("stays the caller's through shared timers and queues", async () => {
    vi.useRealTimers();
    const tenant = new AsyncLocalStorage();
    const seen = [];
    const { policy } = scenario(
      {
        timeout: 5,
        retry: { delay: 1, maxAttempts: 2 },
        bulkhead: { maxConcurrent: 1, maxQueue: 9 },
        fallback: { handler: 'who' },
      },
      { handlers: { who: () => tenant.getStore() } },
    );
    const work =
      (name) =>
      ({ signal }) => {
        seen.push(tenant.getStore() === name);
        return new Promise((resolve) => signal.addEventListener('abort', resolve));
      };
    const names = ['a', 'b', 'c'];
    expect(await Promise.all(names.map((name) => tenant.run(name, () => policy.execute(work(name)))))).toEqual(names);
    expect(seen).toEqual(Array(6).fill(true));
  });
});
