import express from 'express';
import { describe, expect, it } from 'vitest';
import { gate } from '../../test/support/workflows.js';
import { listen, MARKUP, openShop, PHONE, useChromium } from './testing/browser.js';

useChromium();

const focusedName = (page) =>
  page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);

describe('the page', { timeout: 120_000 }, () => {
  it('follows calls, alerts and breakers, and loads nothing from elsewhere', async () => {
    const { page, shows, call, problems } = await openShop({ hurried: false });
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
    await shows('#failures', 'Nothing matches');
    expect(problems).toEqual([]);
  });

  it('shows markup in errors and keys as text', async () => {
    const { page, call, shows, problems } = await openShop();
    await call(MARKUP, { failures: 3, message: MARKUP });
    await page.locator('#failures summary', { hasText: MARKUP }).click();
    await shows('#failures .attempts li:nth-child(3)', MARKUP);
    expect([await page.locator('main :is(img, b)').count(), problems]).toEqual([0, []]);
  });

  it('works by keyboard alone, and keeps focus and open rows while rows move', async () => {
    const { page, shows, confirm, call, stateOf } = await openShop();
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

    await confirm('Reset bank (shop)');
    await shows('#breakers li:last-child', /bank.*closed/);
    expect([stateOf('bank'), await focusedName(page)]).toEqual(['closed', 'Reset bank (shop)']);
  });

  it('tells apart breakers that show the same target, and changes only one', async () => {
    const { page, shows, confirm, call } = await openShop();
    const callBoth = async () => [await call('/prices?shop=1'), await call('/prices?shop=2')];
    await callBoth();
    await shows('#breakers li', '/prices #');
    await confirm(await page.getByRole('button', { name: 'Force open /prices' }).first().getAttribute('aria-label'));
    await shows('#breakers li', 'forced');
    expect((await callBoth()).sort()).toEqual(['fresh', 'spare']);
  });

  it('says that nothing matches a filter, and not that all is well', async () => {
    const { page, shows } = await openShop();
    await page.getByRole('searchbox').fill(' zzz ');
    for (const panel of ['#breakers', '#failures', '#targets', '#config']) await shows(panel, 'Nothing matches “zzz”.');
  });

  it('keeps an open failure while newer ones arrive or push it out', async () => {
    const { page, shows, textOf, call, resilience } = await openShop();
    await page.locator('#failures summary', { hasText: 'RETRY_EXHAUSTED' }).click();
    for (const breaker of resilience.breakers()) breaker.reset();
    await call('bank', { failures: 3, message: 'Newer' });
    await shows('#failures details[open]', '×2');
    expect(await textOf('#failures details[open]')).not.toContain('Newer');
    await page.getByRole('button', { name: 'Show the latest failure' }).click();
    await shows('#failures details[open]', 'Newer');

    for (let key = 0; key < 50; key++) await call(`other ${key}`, { failures: 3 });
    await shows('#failures', 'other 49');
    await shows('#failures details[open]', /bank.*Newer/);
    await page.getByRole('searchbox').fill('stock');
    await shows('#failures', 'Nothing matches');
  });

  it.each([
    [11, '1 attempt left out'],
    [150, '140 attempts left out'],
  ])('marks what it leaves out of %i attempts', async (maxAttempts, mark) => {
    const { page, shows, call, resilience } = await openShop();
    expect(resilience.reload({ policies: { shop: { retry: { maxAttempts, backoff: 'none' } } } })).toBe(true);
    await call('stubborn', { failures: maxAttempts }).catch(() => {});
    await page.locator('#failures summary', { hasText: 'stubborn' }).click();
    await shows('#failures details[open] .attempts li:nth-child(2)', new RegExp(`^${mark}$`));
  });

  it('says in view on a phone that the server has stopped, and since when, and recovers', async () => {
    const { page, shows, textOf, confirm, app, port, stop } = await openShop(PHONE);
    await page.locator('#targets').scrollIntoViewIfNeeded();
    stop();
    await shows('#outdated', /The server does not answer\. Last update: \d\d:\d\d:\d\d\./);
    const { y, height } = await page.locator('#outdated').boundingBox();
    expect(await page.evaluate('scrollY')).toBeGreaterThan(640);
    expect([y >= 0, y + height <= 640]).toEqual([true, true]);
    expect(await textOf('body')).not.toMatch(/just now| ago|probe in|\bLive/);
    await confirm('Reset bank (shop)');
    await shows('#notices .bad', 'The change may still take effect');

    await listen(app, port);
    await shows('#connection', /^Live$/);
    expect(await textOf('#outdated')).toBe('');
  });

  it('does not wait for a request to time out before it says that the server hangs', async () => {
    const { shows, access } = await openShop();
    const answer = gate();
    access.granted = answer;
    await shows('#outdated', 'The server is slow to answer. Last update');
    await shows('#connection', 'Not live');
    answer.open(true);
    await shows('#connection', /^Live$/);
  });

  it('says since when it is paused', async () => {
    const { page, shows, textOf } = await openShop();
    await page.getByRole('button', { name: 'Pause' }).click();
    await shows('#outdated', 'Updates are paused. Last update');
    expect(await textOf('main')).not.toMatch(/just now| ago|probe in/);
  });

  it('says when it is no longer live, and recovers', async () => {
    const { shows, confirm, access, stateOf } = await openShop();
    access.granted = false;
    await shows('#outdated', 'Not authorized');
    await confirm('Reset bank (shop)');
    await shows('#notices .bad', 'Reset: Not authorized.the breaker of bank (shop)');
    expect(stateOf('bank')).toBe('open');
    access.granted = true;
    await shows('#connection', /^Live$/);
  });

  it('labels an empty chart with steps that need no rounding', async () => {
    const { page, shows, call } = await openShop();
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
    const { page, shows, call, workflows } = await openShop({ colorScheme, ...PHONE });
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
    const { page, origin, stateOf } = await openShop();
    const other = await listen(express().use((_request, response) => response.send('<p>Another site')));
    await page.goto(other.origin);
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
