import fc from 'fast-check';
import { pathToRegexp } from 'path-to-regexp';
import { expect, test, vi } from 'vitest';
import { compileRoutes, pathOf } from './routes.js';

const bind = (...patterns) =>
  patterns.map((pattern) => {
    const [path, method] = pattern.split(' ').reverse();
    return { pattern, policy: 'p', path, method };
  });

test.each([
  ['GET', '/products/1', 'GET /products/:id'],
  ['HEAD', '/PRODUCTS/1/', 'GET /products/:id'],
  ['GET', '/products/new', 'GET /products/:id'],
  ['POST', '/products/new', '/products/new'],
  ['POST', '/products/1', undefined],
  ['GET', '/products/%E0%A4%A', 'GET /products/:id'],
  ['GET', '/files/a/b', '/files/*rest'],
  ['GET', '/slash', '/slash/'],
  ['GET', '/', '/'],
])('%s %s is bound by %s', (method, path, pattern) => {
  const match = compileRoutes(bind('GET /products/:id', '/products/new', '/files/*rest', '/slash/', '/'));
  expect(match(method, path)?.pattern).toBe(pattern);
});

test('strict routers tell case and trailing slashes apart', () => {
  const match = compileRoutes(bind('/a'), { letterCase: true, trailingSlash: true });
  expect(['/a', '/A', '/a/'].map((path) => match('GET', path)?.pattern)).toEqual(['/a', undefined, undefined]);
});

test('agrees with trying every pattern in order', () => {
  const joined = (...parts) =>
    fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 4 }).map((p) => p.join(''));
  const patterns = fc.array(joined('/a', '/B', '/:x', '/a.:y', '/*z', '{/a}', '{/:o}', '{.b}', '{/a}-b'), {
    maxLength: 8,
  });
  fc.assert(
    fc.property(patterns, joined('/a', '/b', '/A', '/a.b', '/', '-b', '/c'), (written, path) => {
      const expected = written.find((pattern) => pathToRegexp(pattern).regexp.test(path));
      expect(compileRoutes(bind(...written))('GET', path)?.pattern).toBe(expected);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('runs one expression, however many routes there are', () => {
  const match = compileRoutes(bind(...Array.from({ length: 500 }, (_, n) => `/:tenant/thing${n}{/:id}`)));
  const run = vi.spyOn(RegExp.prototype, 'test');
  const found = match('GET', '/acme/thing499/7');
  const runs = run.mock.calls.length;
  run.mockRestore();
  expect([found?.path, runs]).toEqual(['/:tenant/thing499{/:id}', 1]);
});

test.each([
  ['/a/b?c=/d', '/a/b'],
  ['/a#b', '/a'],
  ['/a\\b#', '/a/b'],
  ['http://shop.test/a?b', '/a'],
])('the path of %s is %s', (url, path) => {
  expect(pathOf(url)).toBe(path);
});
