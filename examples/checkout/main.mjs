// A checkout against real services on loopback. Runs live in memory; set CHECKOUT_DATABASE_URL to keep them in Postgres.
import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { loadResilience } from 'opcode-resilience';
import { wrapFetch } from 'opcode-resilience/fetch';
import { createWorkflows } from 'opcode-resilience/workflow';
import { startServices } from './services.mjs';

const services = await startServices();
const resilience = loadResilience(fileURLToPath(new URL('resilience.yaml', import.meta.url)), { logger: false });
const send = wrapFetch(fetch, { resilience, throwHttpErrors: true });

const post =
  (path) =>
  async ({ input, idempotencyKey, signal }) => {
    const headers = { 'Content-Type': 'application/json', 'Idempotency-Key': idempotencyKey };
    const response = await send(services.url + path, { method: 'POST', headers, body: JSON.stringify(input), signal });
    return response.json();
  };

const workflows = await createWorkflows({
  resilience,
  actions: {
    'stock.reserve': post('/stock/reserve'),
    'stock.release': post('/stock/release'),
    'card.charge': post('/card/charge'),
    'card.refund': post('/card/refund'),
    'billing.invoice': post('/billing/invoice'),
    'billing.void': post('/billing/void'),
    'parcel.pack': post('/parcel/pack'),
    'parcel.unpack': post('/parcel/unpack'),
    'parcel.send': post('/parcel/send'),
  },
});

const say = (line) => console.log(`  ${line}`);
resilience.on('retry', ({ target, error }) => say(`${target} met ${error.code}; trying again under the same key`));
workflows
  .on('step_failed', ({ stepId, error }) => say(`${stepId} failed with ${error.code}`))
  .on('step_fallback', ({ fallbackStep }) => say(`falling back on ${fallbackStep}`))
  .on('decision_made', ({ stepId, option }) => say(`${stepId}: ${option}`))
  .on('step_compensated', ({ stepId }) => say(`${stepId} is undone`));

async function checkOut(title, details) {
  console.log(`\n${title}`);
  const order = { id: randomUUID(), card: 'good', address: 'home', ...details };
  let run = await workflows.run('checkout', order, { idempotencyKey: order.id });
  if (run.status === 'waiting') {
    await workflows.decide(run.id, 'approve', 'ship');
    run = await workflows.wait(run.id);
  }
  say(`${run.status}; applied: ${services.effectsOf(order.id).join(', ')}`);
}

await checkOut('The line drops after the card is charged', { card: 'bad line' });
await checkOut('The card is declined', { card: 'declined' });
await checkOut('The parcel cannot be sent', { address: 'nowhere' });

await resilience.close();
await services.close();
