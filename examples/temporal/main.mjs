// A Temporal worker whose activities follow resilience.yaml. Start a server with `temporal server start-dev`, or set
// TEMPORAL_ADDRESS; then run `npm install` and `npm start` in this folder.
import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { Client, Connection } from '@temporalio/client';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { loadResilience } from 'opcode-resilience';
import { wrapFetch } from 'opcode-resilience/fetch';
import { activityInterceptor, fromWorkflowError, workflowInterceptorModule } from 'opcode-resilience/temporal';
import { startServices } from './services.mjs';

const address = process.env.TEMPORAL_ADDRESS ?? '127.0.0.1:7233';
const taskQueue = 'checkout-example';
const services = await startServices();
const resilience = loadResilience(new URL('resilience.yaml', import.meta.url), { logger: false });
const send = wrapFetch(fetch, { resilience, policy: 'client', throwHttpErrors: true });

const calling = (method, path) => async (order) => {
  const response = await send(services.url + path, { method, body: JSON.stringify(order) });
  return response.text();
};

Runtime.install({ logger: new DefaultLogger('ERROR') });
const workerConnection = await NativeConnection.connect({ address });
const worker = await Worker.create({
  connection: workerConnection,
  taskQueue,
  workflowsPath: fileURLToPath(new URL('workflows.mjs', import.meta.url)),
  activities: { reserveStock: calling('PUT', '/reservations'), chargeCard: calling('POST', '/charges') },
  interceptors: {
    activity: [activityInterceptor({ resilience })],
    workflowModules: [workflowInterceptorModule({ resilience })],
  },
});

resilience.on('call_failed', ({ policy, target, error }) => {
  if (policy !== 'client') console.log(`  ${target} met ${error.code}`);
});

const connection = await Connection.connect({ address });
const client = new Client({ connection });

async function checkOut(title, card) {
  console.log(title);
  const order = { id: randomUUID(), card };
  const outcome = await client.workflow
    .execute('checkout', { taskQueue, workflowId: order.id, args: [order] })
    .catch((thrown) => {
      const { code, stepId, details } = fromWorkflowError(thrown);
      return `${code} in ${stepId}, attempt ${details.attempts}`;
    });
  console.log(`  ${outcome}; charges: ${services.chargesOf(order.id)}`);
}

await worker.runUntil(async () => {
  await checkOut('A good card', 'good');
  await checkOut('The card is declined', 'declined');
  await checkOut('The line drops after the card is charged', 'bad line');
});

await Promise.all([connection.close(), workerConnection.close(), resilience.close()]);
services.close();
