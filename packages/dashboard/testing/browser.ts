import { once } from 'node:events';
import express from 'express';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { launchChromium } from '../../../test/support/chromium.js';
import { shopInstance } from '../../../test/support/traffic.js';
import { OpcodeError } from '../../core/index.js';
import { createWorkflows } from '../../workflow/index.js';
import { dashboard } from '../index.js';

export const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';
export const PHONE = { viewport: { width: 320, height: 640 } };

export const checkout = {
  steps: [
    { id: 'reserve', action: 'reserve', compensate: 'release' },
    { id: 'approve', dependsOn: ['reserve'], decision: { options: ['ship', 'hold'] } },
    { id: 'ship', action: 'ship', dependsOn: ['approve'], retry: { maxAttempts: 2, backoff: 'none' } },
  ],
};

let browser: Browser;

/** One browser for the tests of a file. */
export function useChromium() {
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());
}

export async function listen(app, port = 0) {
  const server = app.listen(port, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => void server.close().closeAllConnections();
  onTestFinished(stop);
  return { origin: `http://127.0.0.1:${server.address().port}`, port: server.address().port, stop };
}

/** Runs in the page, so that a test does not wait 2 s for each update. */
function hurryIntervals() {
  const { setInterval } = globalThis;
  globalThis.setInterval = (work, ms) => setInterval(work, ms / 8);
}

/** Opens the dashboard at `/ops`, and waits until it is live. */
export async function openPage(origin, { hurried = true, ...pageOptions } = {}) {
  const page = await browser.newPage(pageOptions);
  onTestFinished(() => page.close());
  if (hurried) await page.addInitScript(hurryIntervals);
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (line) => line.type() === 'error' && problems.push(line.text()));
  page.on('request', (request) => request.url().startsWith(`${origin}/ops`) || problems.push(request.url()));
  await page.goto(`${origin}/ops`);
  const shows = (selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();
  await shows('#connection', /^Live$/);
  return {
    page,
    problems,
    shows,
    textOf: (selector) => page.locator(selector).innerText(),
    async confirm(name) {
      await page.getByRole('main').getByRole('button', { name }).click();
      await page.locator('#confirm-yes').click();
    },
  };
}

/** The page of a shop that has had some traffic. A test may change `actions` and `access` as it goes. */
export async function openShop({ flows = { checkout }, maxRuns = undefined, ...pageOptions } = {}) {
  const shop = shopInstance({ workflows: flows });
  const released = [];
  const actions = {
    reserve: () => 'private output',
    release: () => released.push('stock'),
    ship: () => Promise.reject(new OpcodeError('NETWORK_ERROR', MARKUP)),
  };
  const workflows = await createWorkflows({
    actions: Object.fromEntries(Object.keys(actions).map((name) => [name, (context) => actions[name](context)])),
    resilience: shop.resilience,
    maxRuns,
  });
  onTestFinished(() => workflows.close());
  const access = { granted: true };
  const app = express().use('/ops', dashboard(shop.resilience, { authorize: () => access.granted, workflows }));
  const server = await listen(app);
  await shop.mixedTraffic();
  const stateOf = (target) => shop.resilience.breakers().find((breaker) => breaker.target === target).state;
  const view = await openPage(server.origin, pageOptions);
  return { ...shop, ...server, ...view, app, workflows, actions, released, access, stateOf };
}
