import { describe, expect, it } from 'vitest';
import { Dependency } from '../../packages/cli/simulate/dependency.js';
import { drawStartTimes } from '../../packages/cli/simulate/traffic.js';
import { withVirtualClock } from '../../packages/cli/simulate/virtual-clock.js';
import { after, createResilience, now, OpcodeError } from '../../packages/core/index.js';
import { clients } from '../outbound/clients.js';
import { answer, hang, instance, ok, until, upstream } from '../outbound/upstream.js';

// With one of two endpoints down or hung, at least 99% of calls succeed.

const STRATEGIES = ['ordered', 'balanced'];

/** Endpoint `a` is out from second 10 to second 40. Both fail 1% of their requests, and could take twice the load. */
function play({ seed, rate, latencyMs, kind, strategy }) {
  const outage = { kind, startMs: 10_000, endMs: 40_000 };
  const latency = { p50: latencyMs, p99: latencyMs * 2 };
  const load = { seed, rate, durationMs: 50_000, capacity: rate * 2, maxQueueMs: 10_000 };
  const scenario = { ...load, latencyMs: latency, errorRate: 0.01, outage };
  const dependencies = { a: new Dependency(scenario), b: new Dependency({ ...scenario, seed: -seed, outage: null }) };
  const failover = { endpoints: ['a', 'b'], strategy };
  const policies = { p: { extends: 'standard', timeout: { attempt: '3s', total: '10s' }, failover, metrics: false } };
  const failure = new OpcodeError('SERVICE_UNAVAILABLE', 'down');

  return withVirtualClock(seed, async (clock) => {
    clock.passForReal();
    const resilience = createResilience({ policies, propagateContext: false }, { logger: false });
    const origin = now();
    const request = ({ endpoint, signal }) =>
      new Promise((resolve, reject) => {
        const { answer, afterMs } = dependencies[endpoint].receive(now() - origin);
        const reply = after(afterMs, () => (answer === 200 ? resolve(endpoint) : reject(failure)));
        // Only what outlasts the attempt timeout needs a signal, which is slow to make.
        if (afterMs > 2000) signal.addEventListener('abort', () => reply.cancel() ?? reject(signal.reason));
      });
    const startTimes = drawStartTimes(scenario);
    const calls = [];
    const policy = resilience.policy('p');
    for (const startMs of startTimes) {
      const note = (answeredBy) => calls.push({ startMs, answeredBy });
      after(startMs, () => policy.execute(request).then(note, () => note(undefined)));
    }
    await clock.runUntil(() => calls.length === startTimes.length);
    await resilience.close();
    const share = (fromMs, toMs, test) => {
      const within = calls.filter(({ startMs }) => startMs >= fromMs && startMs < toMs);
      return within.filter(({ answeredBy }) => test(answeredBy)).length / within.length;
    };
    return { answered: share(10_000, 40_000, Boolean), returned: share(45_000, 50_000, (by) => by === 'a') };
  });
}

describe.each(STRATEGIES)('%s, on the virtual clock', (strategy) => {
  const rows = ['refuse', 'error', 'hang'].flatMap((kind) => [
    [kind, 5, 60, [1, 2, 3, 4, 5]],
    [kind, 80, 60, [1, 2, 3]],
    [kind, 80, 1000, [1, 2]],
  ]);
  rows.push(['hang', 1000, 5, [1]]);

  it.each(rows)('%s at %d calls a second, with answers in %d ms', async (kind, rate, latencyMs, seeds) => {
    for (const seed of seeds) {
      const { answered, returned } = await play({ seed, rate, latencyMs, kind, strategy });
      expect(answered, `during the outage, with seed ${seed}`).toBeGreaterThanOrEqual(0.99);
      expect(returned, `after it, with seed ${seed}`).toBeGreaterThan(strategy === 'ordered' ? 0.85 : 0.25);
    }
  });
});

describe.each(clients)('%s, on real servers', (_, connect) => {
  const rows = STRATEGIES.flatMap((strategy) => ['is stopped', 'answers 503', 'hangs'].map((how) => [how, strategy]));

  it.each(rows)('when the first endpoint %s: %s', async (how, strategy) => {
    let step = ok;
    const a = await upstream((response, request) => step(response, request));
    const b = await upstream(answer(200, { from: 'b' }));
    const failover = { endpoints: [a.url, b.url], strategy };
    const { resilience } = instance({ extends: 'standard', timeout: { attempt: '1s', total: '20s' }, failover });
    const send = connect({ resilience });
    const answers = [];
    const caller = async (calls) => {
      for (let call = 0; call < calls; call++)
        await send(a.url).then(
          (response) => answers.push(response),
          () => {},
        );
    };

    await caller(10);
    step = how === 'hangs' ? hang : answer(503);
    if (how === 'is stopped') a.close();
    answers.length = 0;
    await Promise.all(Array.from({ length: 20 }, () => caller(5)));
    expect(answers.length).toBeGreaterThanOrEqual(99);

    step = ok;
    if (how === 'is stopped') a.server.listen(a.port, '127.0.0.1');
    await until(async () => expect((await send(a.url)).data).toEqual({ ok: true }));
  });
});
