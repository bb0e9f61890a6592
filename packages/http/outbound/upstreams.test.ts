import { expect, it } from 'vitest';
import { createResilience, runtimeOf } from '../../core/index.js';
import { matchUpstream } from './upstreams.js';

const patterns = [
  'POST pay.test/charges/:id',
  'pay.test:8443',
  'pay.test:443/café/:prénom',
  '*.eu.shop.test/v1/*rest',
  '*.shop.test',
  'api.shop.test',
  '[::1]:8080',
  'Bücher.test',
];
const upstreams = Object.fromEntries(patterns.map((pattern) => [pattern, 'default']));
const { config } = runtimeOf(createResilience({ policies: { default: {} }, upstreams }, { logger: false }));

it.each([
  ['POST', 'http://pay.test/charges/1?expand', patterns[0]],
  ['POST', 'http://PAY.test.:81/charges/%E0%A4/', patterns[0]],
  ['GET', 'http://pay.test/charges/1', undefined],
  ['POST', 'http://pay.test/charges/1/refunds', undefined],
  ['GET', 'https://pay.test:8443/anything', patterns[1]],
  ['GET', 'https://pay.test/café/zoé', patterns[2]],
  ['GET', 'http://pay.test/café/zoé', undefined],
  ['GET', 'http://a.eu.shop.test/v1/a/b', patterns[3]],
  ['GET', 'http://a.eu.shop.test/v2', patterns[4]],
  ['GET', 'http://api.shop.test', patterns[4]],
  ['GET', 'http://shop.test', undefined],
  ['GET', 'http://workshop.test', undefined],
  ['GET', 'http://[::1]:8080', patterns[6]],
  ['GET', 'http://bücher.test', patterns[7]],
])('%s %s matches %s', (method, url, pattern) => {
  expect(matchUpstream(config.upstreams, method, new URL(url))?.pattern).toBe(pattern);
});
