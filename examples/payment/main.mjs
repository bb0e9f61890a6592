// A connection is cut after the server has charged the card. How often does the customer pay?
// Run: npm run build && node examples/payment/main.mjs [redis://127.0.0.1:6379]
import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import axios from 'axios';
import { loadResilience } from 'opcode-resilience';
import { wrapAxios } from 'opcode-resilience/axios';
import { redisStore } from 'opcode-resilience/redis';
import { startLossyNetwork } from './network.mjs';
import { startPaymentService } from './service.mjs';

const [redisUrl] = process.argv.slice(2);
const resilience = loadResilience(fileURLToPath(new URL('resilience.yaml', import.meta.url)), {
  logger: false,
  store: redisUrl ? redisStore(redisUrl) : undefined,
});
const ledger = [];
const service = await startPaymentService(resilience, ledger);
const charge = { cents: 4200 };

const plain = (http) => http;
const withoutKey = (http) => wrapAxios(http, { resilience, policy: 'client' });
// The config's `upstreams` choose the policy.
const withKey = (http) => wrapAxios(http, { resilience });

/** Lets `pay` use a client over a network that loses the first answer. */
async function scene(label, wrap, pay) {
  ledger.length = 0;
  const network = await startLossyNetwork(service.address().port);
  const baseURL = `http://127.0.0.1:${network.address().port}`;
  const http = axios.create({ baseURL, proxy: false, headers: { Connection: 'close' } });
  const outcome = await pay(wrap(http)).catch((error) => error.code);
  console.log(`${label}: charges ${ledger.length}, the client got ${outcome}`);
  network.close();
}

async function post(http, headers) {
  const response = await http.post('/charges', charge, { headers });
  return `${response.status}${response.headers['idempotent-replayed'] ? ' (replayed)' : ''}`;
}

await scene('A plain retry', plain, (http) => post(http).catch(() => post(http)));
await scene('A policy without a key', withoutKey, post);
await scene('A policy with send_key', withKey, post);
await scene('20 clicks with one key', withKey, async (http) => {
  const headers = { 'Idempotency-Key': randomUUID() };
  const answers = await Promise.all(Array.from({ length: 20 }, () => post(http, headers)));
  return `${answers.filter((answer) => answer.startsWith('201')).length} times 201`;
});

service.close();
await resilience.close();
