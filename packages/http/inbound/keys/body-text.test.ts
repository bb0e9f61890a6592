import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { textOf } from './body-text.js';

const nested = (depth, leaf) => JSON.parse(`${'['.repeat(depth)}${leaf}${']'.repeat(depth)}`);
const formatOne = (body) => JSON.stringify(body, (_key, value) => (typeof value === 'bigint' ? `${value}n` : value));
const values = fc.anything({ withBigInt: true, withDate: true, withBoxedValues: true, withNullPrototype: true });

describe('the text of a parsed body', () => {
  test('is the JSON of format 1, with or without recursion', () => {
    const property = fc.property(values, (value) => {
      expect(textOf([value])).toEqual({ text: formatOne([value]) });
      // The Set sends it down the path without recursion.
      expect(textOf([value, new Set()]).text).toBe(`${formatOne([value]).slice(0, -1)},<collection>[]]`);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test('is its JSON at a depth that JSON.stringify cannot reach', () => {
    expect(textOf(nested(50_000, 1)).text).toBe(`${'['.repeat(50_000)}1${']'.repeat(50_000)}`);
  });

  const circular = (amount) => {
    const order = { amount, lines: [] };
    order.lines.push({ order });
    return order;
  };
  const refuse = () => {
    throw new Error('no');
  };
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const endless = () => Object.defineProperty({}, 'more', { enumerable: true, get: endless });

  test.each([
    ['a circle', circular],
    ['a getter that throws', (amount) => Object.defineProperty({ amount }, 'x', { enumerable: true, get: refuse })],
    ['a toJSON that throws', (amount) => ({ amount, x: { toJSON: refuse } })],
    [
      'a toJSON that leads in a circle',
      (amount) => ({
        toJSON() {
          return { amount, again: [this] };
        },
      }),
    ],
    ['a revoked proxy', (amount) => ({ amount, x: revoked.proxy })],
    ['getters without end', (amount) => ({ amount, x: endless() })],
    ['a huge array of holes', (amount) => Object.assign([], { 999999999: amount })],
    ['a Map', (amount) => new Map([['amount', amount]])],
    ['a Set', (amount) => ({ amounts: new Set([amount]) })],
    ['URLSearchParams', (amount) => new URLSearchParams({ amount })],
    ['an ArrayBuffer', (amount) => Uint8Array.of(amount).buffer],
  ])('tells two bodies with %s apart', (_shape, body) => {
    expect(textOf(body(1)).text).toBe(textOf(body(1)).text);
    expect(textOf(body(1)).text).not.toBe(textOf(body(2)).text);
  });

  test('comes with that of format 1 where that left something out', () => {
    expect(textOf({ amounts: new Set([1]) }).formerText).toBe('{"amounts":{}}');
  });
});
