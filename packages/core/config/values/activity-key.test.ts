import { expect, test } from 'vitest';
import { describeConfig } from '../index.js';
import { load, problemsOf } from '../testing/helpers.js';

test('activities bind names to policies, which then count as used', () => {
  const { config, referencedPolicies } = load(`
policies: { payments: { timeout: 2s } }
activities: { charge_card: payments, "stock.reserve now": default, constructor: payments, "*": default }`);
  const bindings = { charge_card: 'payments', 'stock.reserve now': 'default', constructor: 'payments', '*': 'default' };
  expect([...config.activities]).toEqual(Object.entries(bindings));
  expect(describeConfig(config).activities).toEqual(bindings);
  expect(referencedPolicies).toContain('payments');
});

test.each([
  ['{ "charge*": default }', /exact name/],
  ['{ charge: defualt }', /policy.*default/],
])('activities: %s is refused', (bindings, message) => {
  expect(problemsOf(() => load(`activities: ${bindings}`))).toMatchObject([
    { message: expect.stringMatching(message) },
  ]);
});
