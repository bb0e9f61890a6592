import { once } from 'node:events';
import express from 'express';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { launchChromium } from '../../test/support/chromium.js';
import { shopInstance } from '../../test/support/traffic.js';
import { OpcodeError } from '../core/index.js';
import { createWorkflows } from '../workflow/index.js';
import { dashboard } from './index.js';

const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';
const checkout = {
  steps: [
    { id: 'reserve', action: 'reserve', compensate: 'release' },
    { id: 'approve', dependsOn: ['reserve'], decision: { options: ['ship', 'hold'] } },
    { id: 'ship', action: 'ship', dependsOn: ['approve'], retry: { maxAttempts: 2, backoff: 'none' } },
  ],
};

let browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

async function listen(app) {
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

async function open(pageOptions = {}) {
  const shop = shopInstance({ workflows: { checkout } });
  const released = [];
  const actions = {
    reserve: () => 'private output',
    release: () => released.push('stock'),
    ship: () => Promise.reject(new OpcodeError('NETWORK_ERROR', MARKUP)),
  };
  const workflows = await createWorkflows({ actions, resilience: shop.resilience });
  onTestFinished(() => workflows.close());
  const access = { granted: true };
  const origin = await listen(
    express().use('/ops', dashboard(shop.resilience, { authorize: () => access.granted, workflows })),
  );
  await shop.mixedTraffic();

  const page = await browser.newPage(pageOptions);
  onTestFinished(() => page.close());
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (line) => line.type() === 'error' && problems.push(line.text()));
  page.on('request', (request) => request.url().startsWith(`${origin}/ops`) || problems.push(request.url()));
  await page.goto(`${origin}/ops`);
  const shows = (selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();
  await shows('#connection', 'Live');
  const stateOf = (target) => shop.resilience.breakers().find((breaker) => breaker.target === target).state;
  return { ...shop, workflows, released, access, origin, page, problems, shows, stateOf };
}

const focusedName = (page) =>
  page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);

async function confirm(page, name) {
  await page.getByRole('main').getByRole('button', { name }).click();
  await page.locator('#confirm-yes').click();
}

describe('the page', { timeout: 120_000 }, () => {
  it('follows calls, alerts and breakers, and loads nothing from elsewhere', async () => {
    const { page, shows, call, problems } = await open();
    await shows('#alerts', 'No alert');
    for (let count = 0; count < 26; count++) await call('bank');
    await shows('#alerts', 'the error rate is up');
    await shows('#totals', '30 since start');
    await shows('#breakers li:first-child', /bank.*probe in.*open/);
    await shows('#targets tr', /bank.*CIRCUIT_OPEN/);
    await page.getByRole('img', { name: /errors [\d.]+, at most (?!0$)/ }).waitFor();
    await page.locator('#config summary', { hasText: 'shop' }).click();
    await shows('#config details[open]', 'consecutive_failures: 3');
    await page.getByRole('searchbox').fill('stock');
    await shows('#failures', 'No failures');
    expect(problems).toEqual([]);
  });

  it('shows markup in errors and keys as text', async () => {
    const { page, call, shows, problems } = await open();
    await call(MARKUP, { failures: 3, message: MARKUP });
    await page.locator('#failures summary', { hasText: MARKUP }).click();
    await shows('#failures .attempts li:nth-child(3)', MARKUP);
    expect([await page.locator('main :is(img, b)').count(), problems]).toEqual([0, []]);
  });

  it('works by keyboard alone, and keeps focus and open rows while rows move', async () => {
    const { page, shows, call, stateOf } = await open();
    await page.locator('#failures summary', { hasText: 'RETRY_EXHAUSTED' }).press('Enter');
    await page.getByRole('searchbox').focus();
    const name = 'Force open stock (shop)';
    for (let presses = 0; presses < 10 && (await focusedName(page)) !== name; presses++)
      await page.keyboard.press('Tab');

    for (const key of ['Enter', 'Escape']) await page.keyboard.press(key);
    expect([stateOf('stock'), await focusedName(page)]).toEqual(['closed', name]);
    for (const key of ['Enter', 'Tab', 'Enter']) await page.keyboard.press(key);
    await shows('#breakers li', /stock.*forced/);
    expect([stateOf('stock'), await focusedName(page)]).toEqual(['open', name]);

    await call('archive', { failures: 3 });
    await shows('#breakers li:first-child', 'archive');
    expect(await focusedName(page)).toBe(name);
    await shows('#failures details[open]', /bank.*RETRY_EXHAUSTED/);

    await confirm(page, 'Reset bank (shop)');
    await shows('#breakers li:last-child', /bank.*closed/);
    expect([stateOf('bank'), await focusedName(page)]).toEqual(['closed', 'Reset bank (shop)']);
  });

  it('decides a run, shows why a step failed, and rolls the run back', async () => {
    const { page, shows, workflows, released, origin, problems } = await open();
    const { id } = await workflows.run('checkout', {});
    await confirm(page, 'Choose ship');
    await shows('#run .attempts li:nth-child(2)', MARKUP);
    await shows('#run .cleanup', 'Undo reserve with release');
    await confirm(page, 'Roll back');
    await shows('#runs li', 'rolled back');
    expect([released, problems]).toEqual([['stock'], []]);
    const answer = await fetch(`${origin}/ops/dashboard-api/run?id=${id}`).then((response) => response.text());
    expect(answer).toContain('rolled_back');
    expect(answer).not.toContain('private output');
  });

  it('pages through runs and filters them by status', async () => {
    const { page, shows, workflows } = await open();
    const { id: oldest } = await workflows.run('checkout', {});
    await workflows.cancel(oldest);
    for (let count = 0; count < 10; count++) await workflows.run('checkout', {});
    await page.getByRole('button', { name: 'Older' }).click();
    await shows('#runs li:only-child', oldest);
    await page.getByLabel('Status of runs').selectOption('completed');
    await shows('#runs', 'No runs');
  });

  it('says when it is no longer live, and recovers', async () => {
    const { page, shows, access, stateOf } = await open();
    access.granted = false;
    await shows('#connection', 'Not authorized');
    await confirm(page, 'Reset bank (shop)');
    await shows('#notice', 'Reset: Not authorized');
    expect(stateOf('bank')).toBe('open');
    access.granted = true;
    await shows('#connection', 'Live');
  });

  it('labels an empty chart with steps that need no rounding', async () => {
    const { page, shows, call } = await open();
    await page.addInitScript(() => {
      const { fillText } = CanvasRenderingContext2D.prototype;
      globalThis.labels = [];
      CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
        globalThis.labels.push(text);
        fillText.call(this, text, ...place);
      };
    });
    await call('quiet');
    await page.reload();
    await shows('#targets', 'quiet');
    await expect.poll(() => page.evaluate('labels'), { timeout: 20_000 }).toContain('0.5');
    expect(await page.evaluate('labels')).not.toContain('0.3');
  });

  it.each(['light', 'dark'])('fits a phone and has enough contrast in %s', async (colorScheme) => {
    const { page, shows, call, workflows } = await open({ colorScheme, viewport: { width: 320, height: 640 } });
    await call('k'.repeat(300), { failures: 3 });
    await workflows.run('checkout', {});
    await shows('#failures', 'kkk');
    await shows('#run', 'Choose ship');
    const { tooWide, colours } = await page.evaluate(() => {
      const style = getComputedStyle(document.documentElement);
      const names = ['page', 'panel', 'text', 'muted', 'accent', 'good', 'warn', 'bad'];
      return {
        tooWide: [...document.querySelectorAll('html, .panel, .tile')].filter(
          (box) => box.scrollWidth > box.clientWidth,
        ).length,
        colours: names.map((name) => style.getPropertyValue(`--${name}`)),
      };
    });
    expect(tooWide).toBe(0);
    const errorRate = await page.locator('#targets td.bad').first().boundingBox();
    expect(errorRate.x + errorRate.width).toBeLessThanOrEqual(320);
    const [pageColour, panel, ...inks] = colours.map(luminance);
    expect(panel > 0.5).toBe(colorScheme === 'light');
    for (const paper of [pageColour, panel]) {
      for (const ink of inks)
        expect((Math.max(ink, paper) + 0.05) / (Math.min(ink, paper) + 0.05)).toBeGreaterThan(4.5);
    }
  });

  it('takes no change from a page of another origin', async () => {
    const { page, origin, stateOf } = await open();
    await page.goto(await listen(express().use((_request, response) => response.send('<p>Another site'))));
    const url = `${origin}/ops/dashboard-api/breakers/open`;
    const [response] = await Promise.all([
      page.waitForResponse(url),
      page.evaluate((url) => {
        const form = Object.assign(document.createElement('form'), {
          action: url,
          method: 'post',
          enctype: 'text/plain',
        });
        form.append(
          Object.assign(document.createElement('input'), {
            name: '{"policy":"shop","target":"stock","x":"',
            value: '"}',
          }),
        );
        document.body.appendChild(form).submit();
      }, url),
    ]);
    expect([response.status(), stateOf('stock')]).toEqual([403, 'closed']);
  });
});

/** As WCAG defines it. */
function luminance(hex) {
  const channels = hex.match(/\w\w/g).map((pair) => Number.parseInt(pair, 16) / 255);
  const [red, green, blue] = channels.map((value) =>
    value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4,
  );
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}
