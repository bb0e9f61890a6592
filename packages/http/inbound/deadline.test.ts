import { expect, test } from 'vitest';
import { deadlineOf } from './deadline.js';

test.each([
  ['250', undefined, 250],
  ['250', '100', 100],
  ['0', undefined, 0],
  [undefined, '0', undefined],
  ['soon', '100', 100],
  ...['', '-1', '1e3', '0x10', '1, 2', '9'.repeat(20)].map((text) => [text, undefined, undefined]),
])("ours %j and Envoy's %j give %j", (own, envoy, expected) => {
  expect(deadlineOf({ 'x-request-timeout-ms': own, 'x-envoy-expected-rq-timeout-ms': envoy })).toBe(expected);
});
