import fc from 'fast-check';

// For a longer search: MODEL_RUNS=20000 MODEL_SEED=2 npx vitest run test/model --testTimeout=0
const numRuns = Number(process.env.MODEL_RUNS ?? 100);
const seed = Number(process.env.MODEL_SEED ?? 1);

/**
 * Checks `property` for random values. It calls `saw` with each situation that it really put to the test, and the check
 * fails unless all of `expected` came up, so that no property holds just because its case never arose.
 */
export async function check<Value>(
  arbitrary: fc.Arbitrary<Value>,
  expected: string[],
  property: (value: Value, saw: (situation: string) => void) => Promise<void>,
  examples: Value[] = [],
) {
  const seen = new Set();
  await fc.assert(
    fc.asyncProperty(arbitrary, (value) => property(value, (situation) => seen.add(situation))),
    { numRuns, seed, examples: examples.map((example): [Value] => [example]), includeErrorInReport: true },
  );
  const missing = expected.filter((situation) => !seen.has(situation));
  if (missing.length > 0) throw new Error(`No run came to: ${missing.join(', ')}`);
}
