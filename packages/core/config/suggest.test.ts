import { expect, test } from 'vitest';
import { closest } from './suggest.js';

test.each([
  ['retyr', ['retry'], 'retry'],
  ['Max-Attemps', ['max_delay', 'max_attempts'], 'max_attempts'],
  ['xinventor', ['inventory'], 'inventory'],
  ['inventary', ['inventories', 'inventory', 'inventury'], 'inventory'],
  ['api', ['apix', 'API'], 'API'],
  ['abc', ['xyc'], undefined],
  ['inventory', ['inven'], undefined],
  ['', ['a'], undefined],
])('the closest to %j among %j is %j', (name, known, expected) => {
  expect(closest(name, known)).toBe(expected);
});
