import { describe, expect, it, vi } from 'vitest';
import { failWith, gate, untilAborted } from '../../test/support/workflows.js';
import { checkout, MARKUP, openShop, useChromium } from './testing/browser.js';

useChromium();

/** An action that ends as `action` does, once the test lets it. */
function held(action) {
  const released = gate();
  return Object.assign((context) => released.then(() => action(context)), { release: released.open });
}

async function failedRun(workflows) {
  const { id } = await workflows.run('checkout', {});
  await workflows.decide(id, 'approve', 'ship');
  return workflows.wait(id);
}

describe('the panel of runs', { timeout: 120_000 }, () => {
  it('decides a run, shows why a step failed, and rolls the run back', async () => {
    const { shows, confirm, workflows, released, origin, problems } = await openShop();
    const { id } = await workflows.run('checkout', {});
    await confirm('Choose ship');
    await shows('#run .attempts li:nth-child(2)', MARKUP);
    await shows('#run .steps', '“ship” was chosen');
    await shows('#notices .bad', MARKUP);
    await shows('#run .cleanup', 'Undo reserve with release');
    await confirm('Roll back');
    await shows('#runs li', 'rolled back');
    expect([released, problems]).toEqual([['stock'], []]);
    const answer = await fetch(`${origin}/ops/dashboard-api/run?id=${id}`).then((response) => response.text());
    expect(answer).toContain('rolled_back');
    expect(answer).not.toContain('private output');
  });

  it('says that a retry or a rollback has started, then how it ended, and drops an error that is over', async () => {
    const { page, shows, textOf, confirm, workflows, actions } = await openShop();
    await failedRun(workflows);
    async function operate(label, name, action) {
      actions[name] = held(action);
      await confirm(label);
      await shows('#notices .accent', `${label}: started`);
      actions[name].release();
    }

    await operate('Retry failed steps', 'ship', failWith('CONFLICT'));
    await shows('#notices .bad', 'the run failed. failed with CONFLICT');
    await operate('Roll back', 'release', failWith('PERMISSION_DENIED'));
    await shows('#notices .bad', 'the run failed. The rollback is incomplete');
    await shows('#run', 'The rollback is incomplete');
    expect(await page.locator('#notices .notice').count()).toBe(1);

    await operate('Roll back', 'release', () => {});
    await shows('#notices .good', 'the run is rolled back');
    await shows('#run header', 'rolled back');
    expect(await textOf('#run')).not.toMatch(/incomplete|PERMISSION_DENIED/);
    await shows('#run', 'Before the rollback: CONFLICT');
  });

  it('does not call a cancellation a success when a compensation failed', async () => {
    const flows = { checkout: { ...checkout, compensation: 'compensate' } };
    const { shows, confirm, workflows, actions } = await openShop({ flows });
    actions.release = failWith('PERMISSION_DENIED');
    await workflows.run('checkout', {});
    await confirm('Cancel run');
    await shows('#notices .bad', 'the run is cancelled, but step “reserve” could not be undone');
  });

  it('shows an expired decision, why a run is suspended, and numeric steps in their order', async () => {
    const steps = [
      { id: '30', decision: { options: ['ship', 'hold'], timeout: 1, fallback: 'hold' } },
      { id: '4', action: 'reserve', dependsOn: ['30'] },
      { id: '1', action: 'ship', dependsOn: ['4'] },
    ];
    const flows = { numbered: { steps }, slow: { timeout: 200, onTimeout: 'suspend', steps: [checkout.steps[0]] } };
    const { page, shows, workflows, actions } = await openShop({ flows });
    await workflows.start('numbered', {});
    await shows('#run .steps', '“hold” was taken by expiry');
    expect(await page.locator('#run .step strong').allInnerTexts()).toEqual(['30', '4', '1']);

    actions.reserve = untilAborted;
    await page.getByRole('button', { name: await workflows.start('slow', {}) }).click();
    await shows('#run', /Suspended at .*, because it did not end within its timeout of 200 ms/);
  });

  it('pages through runs, and lets go of one that is filtered out', async () => {
    const { page, shows, textOf, workflows } = await openShop();
    const { id: oldest } = await workflows.run('checkout', {});
    await workflows.cancel(oldest);
    for (let count = 0; count < 10; count++) await workflows.run('checkout', {});
    await page.getByRole('button', { name: 'Older' }).click();
    await shows('#runs li:only-child', oldest);
    await page.getByLabel('Status of runs').selectOption('completed');
    await shows('#runs', 'Nothing matches: no run is completed');
    expect(await textOf('#run')).toBe('');

    await page.getByLabel('Status of runs').selectOption('cancelled');
    await shows('#run', oldest);
    await workflows.abandon(oldest);
    await shows('#run', /This run is not cancelled, so it is not listed.*abandoned/);
  });

  it('says that a run is gone, and shows the newest in its place', async () => {
    const { shows, workflows } = await openShop({ maxRuns: 1 });
    const { id } = await failedRun(workflows);
    await shows('#run', id);
    const next = await workflows.start('checkout', {});
    await shows('#run', new RegExp(`Run ${id} no longer exists.*${next}`));
  });

  it('goes on listing runs when the one that is shown cannot be read', async () => {
    const { shows, workflows } = await openShop();
    vi.spyOn(workflows, 'get').mockImplementation(failWith('STORE_ERROR'));
    const id = await workflows.start('checkout', {});
    await shows('#run', 'This run cannot be read');
    await shows('#runs', id);
  });

  it('keeps both filters and the chosen run through a reload', async () => {
    const { page, shows, workflows } = await openShop();
    const { id } = await failedRun(workflows);
    await failedRun(workflows);
    await page.getByLabel('Status of runs').selectOption('failed');
    await page.getByRole('button', { name: id }).click();
    await page.getByRole('searchbox').fill('a&b #1');
    await shows('#targets', 'Nothing matches');
    await page.reload();
    await shows('#targets', 'Nothing matches “a&b #1”');
    await shows('#run', id);
    expect(await page.getByLabel('Status of runs').inputValue()).toBe('failed');
  });
});
