import { expect, test } from 'vitest';
import { runNode } from '../support/run.js';
import { usePostgres } from '../support/workflows.js';

const postgres = usePostgres();

test.each(['memory', 'Postgres'])(
  'the checkout example applies each effect once, in %s',
  async (store) => {
    const env = store === 'memory' ? {} : { CHECKOUT_DATABASE_URL: postgres().url };
    const { stdout } = await runNode(['examples/checkout/main.mjs'], { env, timeout: 100_000 });
    expect(stdout).toContain('card.charge met CONNECTION_LOST');
    expect(stdout.match(/\w+; applied: .*/g)).toEqual([
      'completed; applied: stock.reserve, card.charge, parcel.pack, parcel.send',
      'completed; applied: stock.reserve, billing.invoice, parcel.pack, parcel.send',
      'failed; applied: stock.reserve, card.charge, parcel.pack, parcel.unpack, card.refund, stock.release',
    ]);
  },
  120_000,
);

test('a process exits by itself beside a run that waits without a deadline, but not during a backoff', async () => {
  const script = `
    import { createResilience } from 'opcode-resilience';
    import { createWorkflows } from 'opcode-resilience/workflow';
    const steps = [{ id: 'a', action: 'a', retry: { delay: 300 } }, { id: 'b', dependsOn: 'a', decision: { options: 'go' } }];
    const resilience = createResilience({ workflows: { flow: { steps } } }, { logger: false });
    const actions = { a({ attempt }) { if (attempt === 1) throw new Error('not yet'); } };
    const { status } = await (await createWorkflows({ actions, resilience })).run('flow');
    const loaded = Object.keys((await import('node:module')).createRequire(process.cwd() + '/').cache);
    console.log(status, loaded.filter((file) => /dbos|[/]pg[/]/.test(file)).length);`;
  expect((await runNode(['--input-type=module', '-e', script], { timeout: 100_000 })).stdout).toBe('waiting 0\n');
}, 120_000);
