import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { httpFailure, useFakeClock } from '../../../test/support/scenario.js';
import { toOpcodeError } from '../public.js';

useFakeClock();
const NOW = Date.UTC(2026, 10, 6, 8, 0, 0);

function waitFor(status, headers) {
  vi.setSystemTime(NOW);
  return toOpcodeError(httpFailure(status, headers)).details.retry_after_ms;
}

it.each([
  [{ 'Retry-After-Ms': '20.5', 'Retry-After': '1' }, 21],
  [{ 'retry-after-ms': 'soon', 'retry-after': '1' }, 1000],
  [{ 'x-ms-retry-after-ms': '30' }, 30],
  [{ 'x-amz-retry-after': '40' }, 40],
  [{ 'retry-after': '1', 'ratelimit-reset': '9' }, 1000],
  [{ 'ratelimit-reset': '9' }, 9000],
  [{ 'ratelimit-reset': '9', 'ratelimit-remaining': '3' }, undefined],
  [{ ratelimit: 'limit=10, remaining=0, reset=7' }, 7000],
  [{ ratelimit: '"burst;r=0;t=99";r=0;t=2, "day";r=5;t=8000, "minute"; r=0; t=30' }, 30_000],
  [{ 'x-ratelimit-reset': String(NOW / 1000 + 5) }, 5000],
  [{ 'x-ratelimit-reset': String(NOW + 50) }, 50],
  [{ 'x-ratelimit-reset': String(NOW / 1000 - 5) }, 0],
  [{ 'x-ratelimit-remaining-tokens': '0', 'x-ratelimit-reset-tokens': '1m2.5s' }, 62_500],
  [{ 'x-ratelimit-remaining-requests': '0', 'x-ratelimit-reset-requests': '20ms' }, 20],
  [{ 'x-ratelimit-remaining-tokens': '7', 'x-ratelimit-reset-tokens': '6m0s' }, undefined],
  [{ 'anthropic-ratelimit-tokens-remaining': '0', 'anthropic-ratelimit-tokens-reset': '2026-11-06T08:00:03Z' }, 3000],
  [{ 'ratelimit-reset': '-1' }, undefined],
  [{ 'ratelimit-reset': '2026-13-45T08:00:03Z' }, undefined],
])('a 429 with %j waits %s ms', (headers, ms) => expect(waitFor(429, headers)).toBe(ms));

it('heeds a reset only where the request was throttled', () => {
  const spent = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '9' };
  expect([waitFor(500, spent), waitFor(403, spent), waitFor(403, { 'ratelimit-reset': '9' })]).toEqual([
    undefined,
    9000,
    undefined,
  ]);
});

it('gives a whole wait or none for any text', () => {
  const name = fc.constantFrom('retry-after-ms', 'ratelimit', 'ratelimit-reset');
  const unit = fc.constantFrom('r=0', ';', ',', 't=', 'reset=', '"', '1', '.', 'm', 's', 'h', '9'.repeat(400));
  fc.assert(
    fc.property(name, fc.string({ unit }), (header, value) => {
      const ms = waitFor(429, { [header]: value }) ?? 0;
      return Number.isSafeInteger(ms) && ms >= 0;
    }),
    { seed: 4, numRuns: 500 },
  );
});

it.each([
  [421, {}, 'transient'],
  [425, {}, 'transient'],
  [407, {}, 'permanent'],
  [413, {}, 'permanent'],
  [413, { 'retry-after': '1' }, 'transient'],
  [501, {}, 'permanent'],
  [505, {}, 'permanent'],
  [511, {}, 'permanent'],
  [400, { 'stripe-should-retry': 'true' }, 'transient'],
  [400, { 'stripe-should-retry': 'true', 'x-should-retry': 'false' }, 'permanent'],
])('%i with %j is %s', (status, headers, category) => {
  expect(toOpcodeError(httpFailure(status, headers)).category).toBe(category);
});
