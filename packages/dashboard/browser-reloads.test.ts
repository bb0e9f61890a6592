import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import express from 'express';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { loadResilience } from '../core/index.js';
import { dashboard } from './index.js';
import { listen, MARKUP, openPage, useChromium } from './testing/browser.js';

useChromium();

const withBreaker = (settings) => `policies:\n  shop:\n    circuit_breaker: { ${settings} }\n`;

/** The page of an instance that watches its file. */
async function openWatched() {
  const folder = mkdtempSync(join(tmpdir(), 'dashboard-'));
  const file = join(folder, 'resilience.yaml');
  const save = (text) => writeFileSync(file, text);
  save(withBreaker('cooldown: 3s'));
  const resilience = loadResilience(file, { logger: false, watch: true });
  onTestFinished(async () => {
    await resilience.close();
    rmSync(folder, { recursive: true });
  });
  const { origin } = await listen(express().use('/ops', dashboard(resilience, { authorize: () => true })));
  const call = (key) =>
    resilience
      .policy('shop')
      .execute(() => 'fresh', { key })
      .catch(({ code }) => code);
  async function apply(text) {
    const reloaded = new Promise((resolve) => resilience.on('config_reloaded', resolve));
    save(text);
    await reloaded;
  }
  return { ...(await openPage(origin)), save, apply, call };
}

describe('the page, when the config is edited', { timeout: 120_000 }, () => {
  it('says where and why it was rejected, and that the old one stands, until one is accepted', async () => {
    const { page, shows, textOf, save, problems } = await openWatched();
    save(withBreaker('cooldown: 3s').replace('}', ''));
    await shows('#alerts', /rejected\. The old one still applies.*resilience\.yaml:\d+:\d+: not valid YAML/);
    save(withBreaker('cooldown: banana'));
    await shows('#alerts', /resilience\.yaml:3:\d+: policies\.shop\.circuit_breaker\.cooldown: .*banana/);
    await shows('#config-status', 'This is the old config');
    expect(await page.title()).toBe('Config rejected · Resilience');
    save('');
    await shows('#alerts', 'resilience.yaml is empty');

    save(withBreaker('cooldown: 7s'));
    await shows('#config-status', 'reloaded at');
    await shows('#config', 'cooldown: 7s');
    expect([await textOf('#alerts'), problems]).toEqual(['No alert is firing.', []]);
  });

  it('shows a force that outlives a change of scope on the breaker that now refuses the calls', async () => {
    const { page, shows, confirm, apply, call } = await openWatched();
    await call('stock');
    await confirm('Force open stock (shop)');
    await shows('#breakers li', /stock.*forced/);

    await apply(withBreaker('scope: policy'));
    await shows('#breakers li:only-child', /every target.*forced, until reset/);
    expect([await call('stock'), await call('bank')]).toEqual(['CIRCUIT_OPEN', 'CIRCUIT_OPEN']);
    await confirm('Reset every target (shop)');
    await shows('#breakers li', /every target.*closed/);
    await confirm('Force open every target (shop)');
    await shows('#breakers li', /every target.*forced/);

    await apply(withBreaker('scope: target'));
    expect([await call('stock'), await call('bank')]).toEqual(['CIRCUIT_OPEN', 'CIRCUIT_OPEN']);
    await page.reload();
    await shows('#breakers li', /every target.*forced, until reset/);
    expect(await page.locator('#breakers li', { hasText: 'closed' }).count()).toBe(0);
    await confirm('Reset every target (shop)');
    await shows('#notices .good', 'Reset: done');
    expect(await call('stock')).toBe('fresh');
  });

  it.each(['Acknowledge', 'Force open stock (shop)'])('says that a force has ended, until "%s"', async (answer) => {
    const { page, shows, textOf, confirm, apply, call } = await openWatched();
    await call('stock');
    await confirm('Force open stock (shop)');
    await shows('#breakers li', /stock.*forced/);

    await apply('policies: { shop: { timeout: 1s } }');
    await apply(withBreaker('cooldown: 3s'));
    expect(await call('stock')).toBe('fresh');
    await page.reload();
    await shows('#alerts', /The force has ended\.stock \(shop\), at /);
    expect(await textOf('#breakers')).not.toContain('forced');
    await confirm(answer);
    await page.getByText('The force has ended').waitFor({ state: 'detached' });
  });

  it('shows the problems as text, without what the environment supplied, and counts those it leaves out', async () => {
    vi.stubEnv('SECRET', 'hunter2');
    onTestFinished(() => void vi.unstubAllEnvs());
    const { page, shows, textOf, save } = await openWatched();
    const more = Array.from({ length: 12 }, (_, index) => `  p${index}: { timeout: '${MARKUP}' }\n`).join('');
    save(`upstreams: { "hooks.example/\${SECRET}": missing }\n${withBreaker('cooldown: "${SECRET}"')}${more}`);
    await shows('#alerts', /<b>bold<\/b>.*and \d more problems/);
    expect(await textOf('#alerts')).not.toContain('hunter2');
    expect(await page.locator('main :is(img, b)').count()).toBe(0);
  });
});
