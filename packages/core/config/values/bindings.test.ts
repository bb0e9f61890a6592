import fc from 'fast-check';
import { pathToRegexp } from 'path-to-regexp';
import { expect, test } from 'vitest';
import { readMethodKey, readRouteKey, readUpstreamKey } from './bindings.js';
import { Refusal } from './refusal.js';

test.each([
  ['GET /products/:id', { method: 'GET', path: '/products/:id' }],
  ['  post   /a ', { method: 'POST', path: '/a' }],
  ['ALL /files/*path', { path: '/files/*path' }],
  ['/files/*', { path: '/files/{*rest}' }],
  ['/files/**', { path: '/files/{*rest}' }],
  ['/users/:id?', { path: '/users{/:id}' }],
  ['*', { path: '/{*rest}' }],
])('the route %s', (key, target) => {
  expect(readRouteKey(key)).toStrictEqual(target);
});

test.each([
  ['API.example.com', { host: 'api.example.com' }],
  ['*.internal:8080', { host: '*.internal', port: 8080 }],
  ['post pay.test/charges/:id', { method: 'POST', host: 'pay.test', path: '/charges/:id' }],
  ['[0:0::1]:80', { host: '[::1]', port: 80 }],
  ['bücher.test', { host: 'xn--bcher-kva.test' }],
  ['https://a.test/', { host: 'a.test', port: 443 }],
  ['a.test/users/@me', { host: 'a.test', path: '/users/@me' }],
])('the upstream %s', (key, target) => {
  expect(readUpstreamKey(key)).toStrictEqual(target);
});

test.each([
  [readRouteKey, 'GTE /a', 'did you mean "GET"'],
  [readRouteKey, 'products', 'is not a route'],
  [readRouteKey, 'GET POST /a', 'one method'],
  [readRouteKey, '/a?b=1', 'has a query'],
  [readRouteKey, '/a/(.*)', 'is not a path pattern'],
  [readRouteKey, `/${'a'.repeat(1_000_000)}`, 'is longer than'],
  [readUpstreamKey, '/a', 'belong under routes'],
  [readUpstreamKey, '*', 'is not an upstream'],
  [readUpstreamKey, 'a.*.test', 'is not an upstream'],
  [readUpstreamKey, 'a.test,b.test', 'is not an upstream'],
  [readUpstreamKey, 'a.test:70000', 'port'],
  [readUpstreamKey, 'user:password@a.test', 'credentials'],
  [readMethodKey, 'reserve', 'is not a method'],
  [readMethodKey, 'Stock.*', 'is not a method'],
])('refusal %#', (read, key, reason) => {
  expect(read(key).reason).toContain(reason);
});

test('any key is refused, or gives a host and a path that the matchers can use', () => {
  const pieces = fc.constantFrom(
    'GET ',
    '/',
    '/',
    'a',
    'a.b',
    ':',
    ':80',
    '*',
    '*.',
    '{',
    '}',
    '?',
    '\\',
    '[::1]',
    'é',
    '%',
    '"',
    '@',
  );
  const property = fc.property(fc.string({ unit: pieces, maxLength: 8 }), (key) => {
    for (const target of [readRouteKey(key), readUpstreamKey(key)]) {
      if (target instanceof Refusal) continue;
      if (target.path) expect(pathToRegexp(target.path).regexp).toBeInstanceOf(RegExp);
      const host = target.host?.replace(/^\*\./, '');
      if (host) expect(new URL(`http://${host}`).hostname).toBe(host);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});
