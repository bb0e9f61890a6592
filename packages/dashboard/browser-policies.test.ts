import express from 'express';
import { expect, it } from 'vitest';
import { adaptiveInstance } from '../../test/support/adaptive.js';
import { dashboard } from './index.js';
import { listen, MARKUP, openPage, PHONE, useChromium } from './testing/browser.js';

useChromium();

it('follows the state of adaptive policies, on a phone and under a filter', { timeout: 120_000 }, async () => {
  const { resilience, fillBulkhead, failFirstEndpoint, learnLatency, overload } = adaptiveInstance();
  const { origin } = await listen(express().use('/ops', dashboard(resilience, { authorize: () => true })));
  const { page, shows, problems } = await openPage(origin, PHONE);
  expect(await page.locator('#bulkheads, #endpoints, #hedges').count()).toBe(0);

  const emptyBulkhead = fillBulkhead(MARKUP);
  await failFirstEndpoint(10);
  await learnLatency();
  await shows('#bulkheads li', `${MARKUP}stocklimit2running2queued1at its limit`);
  await shows('#endpoints li:nth-child(1)', /^eu.*moved away: 10 after a failure.*attempts10.*cut off$/);
  await shows('#endpoints li:nth-child(2)', /^us.*attempts10.*available$/);
  await shows('#endpoints li:nth-child(3)', /^asia.*not tried$/);
  await shows('#breakers li', /^eusearch · auto · probe with.*open/);
  await shows('#hedges li', /prices.*delay[\d.]+ m?s/);

  // Shedding is said to have stopped after 5 s, which a busy machine could miss.
  const isShown = () => page.locator('#alerts', { hasText: 'This process is shedding requests' }).isVisible();
  await expect.poll(() => overload().then(isShown), { timeout: 60_000, interval: 300 }).toBe(true);
  await shows('#shedding li', /low priority.*let in\d+shed[1-9]/);
  const overflows = (boxes) => boxes.filter((box) => box.scrollWidth > box.clientWidth).map(({ id }) => id);
  expect(await page.locator('html, .panel').evaluateAll(overflows)).toEqual([]);

  await emptyBulkhead();
  await shows('#bulkheads li', /running0queued0has room$/);
  await page.getByRole('searchbox').fill('asia');
  for (const panel of ['#bulkheads', '#hedges']) await shows(panel, 'Nothing matches “asia”.');
  expect(await page.locator('#endpoints li').count()).toBe(1);

  expect(resilience.reload({ policies: { stock: {}, search: {}, prices: {} } })).toBe(true);
  for (const panel of ['#bulkheads', '#endpoints', '#hedges']) await page.locator(panel).waitFor({ state: 'detached' });
  expect(problems).toEqual([]);
});
