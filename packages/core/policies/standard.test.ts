import { describe, expect, it } from 'vitest';
import { advance, after, failing, scenario, useFakeClock } from '../../../test/support/scenario.js';
import { createResilience, resolveConfig } from '../index.js';

useFakeClock();

const resolved = (policies, name = 'p') => resolveConfig({ policies }).config.policies.get(name);

describe('the config', () => {
  it('has it without a word, for code and for bindings', async () => {
    expect(resolved({}, 'standard')).toMatchObject({
      retry: { maxAttempts: 3, delayMs: 100 },
      budget: { ratio: 0.2 },
      circuitBreaker: { mode: 'auto' },
      bulkhead: { mode: 'auto' },
      timeout: { attemptMs: 10_000, totalMs: 30_000 },
    });
    const resilience = createResilience({ upstreams: { '127.0.0.1': 'standard' } });
    expect(await resilience.policy('standard').execute(() => 'ok')).toBe('ok');
  });

  it("lets the user's own policy of that name win, or extend the built-in one", () => {
    const heir = { extends: 'standard' };
    expect(resolved({ standard: { timeout: '1s' }, p: heir })).toEqual(resolved({ p: { timeout: '1s' } }));
    expect(resolved({ standard: { ...heir, timeout: '1s' }, p: heir })).toEqual(
      resolved({ p: { ...heir, timeout: '1s' } }),
    );
  });

  it('merges other keys over auto, and takes another mode', () => {
    const over = { extends: 'standard', circuitBreaker: { shared: true }, bulkhead: 20 };
    expect(resolved({ p: over })).toMatchObject({
      circuitBreaker: { mode: 'auto', shared: true },
      bulkhead: { mode: 'auto', maxConcurrent: 20 },
    });
    const plain = { circuitBreaker: {}, bulkhead: 20 };
    const { circuitBreaker, bulkhead } = resolved({
      p: { extends: 'standard', circuitBreaker: 'classic', bulkhead: { mode: 'fixed', maxConcurrent: 20 } },
    });
    expect(resolved({ p: plain })).toMatchObject({ circuitBreaker, bulkhead });
  });

  it.each(['bulkhead', 'circuitBreaker'])('names the word that was meant for %s, and nothing else', (section) => {
    expect(() => resolved({ p: { [section]: 'atuo' } })).toThrow(/has a problem:\n.*did you mean "auto"/);
  });
});

describe('programming errors', () => {
  const standard = (config) => scenario({ extends: 'standard' }, config);

  it.each([TypeError, ReferenceError, RangeError])('%o is neither retried nor held against the target', async (Bug) => {
    const { run, resilience } = standard();
    for (let call = 0; call < 30; call++) {
      expect(await run(() => Promise.reject(new Bug('oops')))).toMatchObject({
        starts: [0],
        error: { retryable: false },
      });
    }
    expect(resilience.breakers()[0].state).toBe('closed');
  });

  it("do not include fetch's TypeError, or one that a rule of the user's has classified", async () => {
    const refused = new TypeError('fetch failed', { cause: Object.assign(new Error('no'), { code: 'ECONNREFUSED' }) });
    expect((await standard().run(() => Promise.reject(refused))).starts).toHaveLength(3);
    const errors = [{ match: { name: 'RangeError' }, category: 'transient' }];
    expect((await standard({ errors }).run(() => Promise.reject(new RangeError('busy')))).starts).toHaveLength(3);
  });

  it('are retried by any other policy, as before', async () => {
    expect((await scenario({ retry: {} }).run(() => Promise.reject(new TypeError('oops')))).starts).toHaveLength(3);
  });
});

it('gives a service that makes one call a minute all its retries, for hours', async () => {
  const { run } = scenario({ extends: 'standard' });
  for (let minute = 0; minute < 180; minute++) {
    expect((await run(({ attempt }) => (attempt < 3 ? failing()() : after(50)))).value).toBe('ok');
    await advance(60_000);
  }
});
