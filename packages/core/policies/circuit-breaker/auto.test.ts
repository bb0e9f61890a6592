import { expect, it, vi } from 'vitest';
import { advance, after, failing, hang, scenario, useFakeClock } from '../../../../test/support/scenario.js';

useFakeClock();

const slowly = (ms) => () => after(ms);

/** A breaker that has seen answers of `usualMs`, and then enough failures to open. */
async function opened(settings = {}, usualMs = 0) {
  const test = scenario({ circuitBreaker: { mode: 'auto', ...settings }, timeout: '3s' });
  for (let call = 0; call < 50; call++) await test.run(usualMs ? slowly(usualMs) : () => 'ok');
  await advance(1);
  for (let call = 0; call < 10; call++) await test.run(failing());
  return { ...test, state: () => test.resilience.breakers()[0].state };
}

/** Makes a call every 10 ms, and returns when those that reached the target started. */
async function probeTimes({ start }, work, durationMs) {
  const times = [];
  for (let ms = 0; ms < durationMs; ms += 10) {
    if (start(work).starts.length > 0) times.push(ms);
    await advance(10);
  }
  return times;
}

it('opens on ten failures of a healthy target, says so once, and closes on a good probe', async () => {
  const test = await opened();
  expect(test.resilience.breakers()).toMatchObject([{ mode: 'auto', state: 'open', retryAfterMs: 50 }]);
  await probeTimes(test, failing(), 1000);
  await probeTimes(test, () => 'ok', 200);
  expect(test.events.map(({ name, reason }) => reason ?? name)).toEqual([
    '10 consecutive failures, at a recent error rate of 0%',
    'circuit_breaker_closed',
  ]);
});

it('needs a longer run where failures are usual', async () => {
  const { run, resilience } = scenario({ circuitBreaker: 'auto' });
  for (let call = 0; call < 500; call++) await run(call % 4 === 3 ? () => 'ok' : failing());
  let failures = 0;
  for (; resilience.breakers()[0].state === 'closed'; failures++) await run(failing());
  // 0.75 to the 32nd is one in 10,000.
  expect(Math.abs(failures - 32)).toBeLessThanOrEqual(2);
});

it('stays closed when the quick failures of a burst come before its answers', async () => {
  const { start, named } = scenario({ circuitBreaker: 'auto' });
  for (let call = 0; call < 200; call++) start(call % 2 ? failing() : slowly(100));
  await advance(100);
  expect(named('circuit_breaker_open')).toEqual([]);
});

it.each([
  ['fail', failing()],
  ['hang', hang],
])('probes after a tenth of the outage so far, from 50 to 900 ms, while probes %s', async (_, work) => {
  const times = await probeTimes(await opened(), work, 15_000);
  const gapAfter = (ms) => times.find((time) => time > ms) - times.findLast((time) => time <= ms);
  expect([times[0], gapAfter(100), gapAfter(13_000)]).toEqual([50, 50, 900]);
  expect(Math.abs(gapAfter(4000) - 400)).toBeLessThanOrEqual(40);
});

it('holds the calls that come during a probe, and lets them through if it succeeds', async () => {
  const test = await opened({}, 1000);
  await advance(50);
  test.start(slowly(1000));
  await advance(10);
  const held = test.start(() => 'ok');
  await advance(990);
  expect(held).toMatchObject({ starts: [990], value: 'ok' });
});

it.each([
  ['fails', () => after(300).then(failing()), 300],
  ['takes longer than answers do', hang, 1100],
])('refuses them as soon as the probe %s', async (_, probe, atMost) => {
  const test = await opened({}, 1000);
  await advance(50);
  test.start(probe);
  const held = [test.start(hang), test.start(hang)];
  await advance(atMost);
  // By then the next probe is due, and the first of them becomes it.
  expect(held.map(({ starts, error }) => starts.length || error.code)).toEqual([1, 'CIRCUIT_OPEN']);
});

it('keeps the meaning of the keys that are written beside it', async () => {
  const { run, resilience } = scenario({ circuitBreaker: { mode: 'auto', consecutiveFailures: 2 } });
  await run(failing());
  await run(failing());
  expect(resilience.breakers()[0].state).toBe('open');

  const test = await opened({ halfOpenCalls: 2 });
  await advance(50);
  await test.run(() => 'ok');
  expect(test.state()).toBe('open');
  await test.run(() => 'ok');
  expect(test.state()).toBe('closed');
});

it('takes a permanent error for an answer, which ends a run of failures and closes it', async () => {
  const { run, named } = scenario({ circuitBreaker: 'auto' });
  for (let call = 0; call < 200; call++) await run(failing(call % 10 ? 'NOT_FOUND' : 'EXECUTION_ERROR'));
  expect(named('circuit_breaker_open')).toEqual([]);

  const test = await opened();
  await advance(50);
  await test.run(failing('NOT_FOUND'));
  expect(test.state()).toBe('closed');
});

it('learns nothing from a probe that its caller cancels', async () => {
  const test = await opened();
  await advance(50);
  const controller = new AbortController();
  test.start(hang, { signal: controller.signal });
  controller.abort();
  await advance(0);
  expect(test.state()).toBe('open');
});

it('lets a whole batch through after a time without calls, although the probe is slower than usual', async () => {
  const { start } = await opened({}, 5);
  await advance(60_000);
  const batch = Array.from({ length: 50 }, () => start(slowly(2000)));
  await advance(4000);
  expect(batch.filter(({ error, settled }) => error || !settled)).toEqual([]);
});

it('holds calls for a probe although it has never seen an answer', async () => {
  const { run, start } = scenario({ circuitBreaker: 'auto' });
  for (let call = 0; call < 10; call++) await run(failing());
  await advance(50);
  const batch = [start(slowly(300)), start(slowly(300))];
  await advance(600);
  expect(batch.map(({ value }) => value)).toEqual(['ok', 'ok']);
});

it('costs loops no more of their work in an outage than the failures would', async () => {
  const { policy, named } = scenario({ circuitBreaker: 'auto' });
  const downAt = Date.now() + 500;
  const work = () => (Date.now() >= downAt && Date.now() < downAt + 1000 ? after(20).then(failing()) : after(20));
  let lost = 0;
  const loop = async () => {
    for (let item = 0; item < 200; item++) await policy.execute(work).catch(() => lost++);
  };
  const loops = Promise.all([loop(), loop(), loop(), loop()]);
  await vi.runAllTimersAsync();
  await loops;
  expect(named('circuit_breaker_open')).toHaveLength(1);
  // Without a breaker each loop loses 50. Probing may lengthen the outage by a tenth.
  expect(lost).toBeLessThanOrEqual(4 * 55);
});

it.each([
  ['auto', 'auto'],
  ['classic', { cooldown: '1s' }],
])('closes when the probe makes a call of its own through the same %s breaker', async (_, circuitBreaker) => {
  const { policy, run, resilience } = scenario({ circuitBreaker });
  for (let call = 0; call < 10; call++) await run(failing());
  await advance(20_000);
  const probe = await run(() => policy.execute(() => 'ok'));
  expect([probe.value, resilience.breakers()[0].state]).toEqual(['ok', 'closed']);
});
