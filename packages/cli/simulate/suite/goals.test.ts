import { describe, expect, test } from 'vitest';
import { resolveConfig } from '../../../core/index.js';
import { withStandIns } from '../stand-ins.js';
import { play } from './play.js';
import { conditionsAt, SITUATIONS, TROUBLE_AT_MS } from './situations.js';
import { toleranceAt } from './suite.js';

const { config } = resolveConfig({
  policies: { p: { extends: 'standard', timeout: { attempt: '3s', total: '10s' } } },
});
const { policy } = withStandIns(config.policies.get('p'));

const LONG_OUTAGES = { outage: 0.1, 'only-errors': 0.1, hang: 0.3 };
const OVERLOADS = ['half-capacity', 'double-load'];
/**
 * With answers of a second and a timeout of three, the dependency's queue holds less than these bring at once, while
 * callers without a library wait for ten seconds. docs/standard.md gives the figures.
 */
const SHORT_NEAR_THE_TIMEOUT = ['brief-overload', 'cold', 'batches', 'fleet-full'];

async function checkGoals(situation, setting, options = {}) {
  const { rate, latencyMs } = setting;
  const isNearTimeout = latencyMs >= 1000;
  const ours = await play(situation, setting, policy, options);
  const bare = await play(situation, setting, undefined);
  const { id, troubleMs } = situation;
  if (!(isNearTimeout && SHORT_NEAR_THE_TIMEOUT.includes(id))) {
    expect(ours.answered, 'answers').toBeGreaterThanOrEqual(bare.answered - toleranceAt(setting));
  }
  expect(ours.load, 'load').toBeLessThanOrEqual(1.25);
  if (id === 'errors-12' && !options.writes) expect(ours.answered).toBeGreaterThanOrEqual(0.99);
  if (id in LONG_OUTAGES && rate >= 50) {
    // Errors that take a second to come are seen only after a second of calls has been sent.
    const limit = id === 'only-errors' && isNearTimeout ? 0.15 : LONG_OUTAGES[id];
    expect(ours.inTrouble.load, 'load in the outage').toBeLessThanOrEqual(limit);
    expect(ours.recoveryMs, 'recovery').toBeLessThanOrEqual(1000);
  }
  if (OVERLOADS.includes(id)) {
    const capacity = (conditionsAt(situation, setting, TROUBLE_AT_MS).capacity * rate * troubleMs) / 1000;
    // Fewer calls take longer to show the limit, and leave gaps in which the dependency is idle.
    const goal = rate < 20 ? 0.75 : rate < 50 ? 0.93 : 0.95;
    expect(ours.inTrouble.answers / capacity, 'share of the capacity').toBeGreaterThanOrEqual(
      goal - (isNearTimeout ? 0.08 : 0),
    );
    // Below 80 calls a second, the answers that came before the limit was found are more than 1% of all.
    if (rate >= 80) expect(ours.inTrouble.p99Ms, 'p99').toBeLessThanOrEqual(4 * latencyMs + 1000);
  }
}

describe.each([
  [5, 5, [1, 2, 3]],
  [5, 60, [4, 5, 6]],
  [5, 1000, [1, 2, 3]],
  [20, 300, [1, 2]],
  [50, 5, [3]],
  [50, 1000, [4]],
  [80, 60, [1, 2]],
])(
  'standard, at %d calls a second and answers in %d ms, meets its goals when the dependency',
  (rate, latencyMs, seeds) => {
    test.each(SITUATIONS)('$title', async (situation) => {
      for (const seed of seeds) await checkGoals(situation, { seed, rate, latencyMs });
    });
  },
);

test.each(['flapping', 'errors-70', 'slower', 'half-capacity'])(
  'and at 1,000 calls a second in %s',
  { timeout: 120_000 },
  (id) =>
    checkGoals(
      SITUATIONS.find((situation) => situation.id === id),
      { seed: 1, rate: 1000, latencyMs: 20 },
    ),
);

test.each(SITUATIONS)('writes, which it cannot retry, are no worse off when the dependency $title', (situation) =>
  checkGoals(situation, { seed: 7, rate: 20, latencyMs: 60 }, { writes: true }),
);

test.each([2, 6])('the calls that a lifted limit lets go are not taken for a new overload, with seed %d', (seed) =>
  checkGoals(
    SITUATIONS.find(({ id }) => id === 'slower'),
    { seed, rate: 80, latencyMs: 300 },
  ),
);
