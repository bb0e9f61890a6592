// Starts calls at random moments and at a fixed mean rate, whether or not earlier ones have been answered.
import { setTimeout as sleep } from 'node:timers/promises';
import axios from 'axios';
import { closedLoop, keepAliveAgent } from '../harness/loopback.mjs';
import { serve, workerSettings } from '../harness/processes.mjs';
import { CLIENTS } from './clients.mjs';
import { seededRandom } from './random.mjs';

const { url, contender, rate, durationMs, postShare, seed } = workerSettings();
const httpAgent = keepAliveAgent();
const createSend = () => CLIENTS[contender.client](axios.create({ baseURL: url, httpAgent, proxy: false }), contender);

// Several clients that run at once on code that is not yet compiled would saturate a small machine. The warm-up has
// a client of its own, so that its calls do not fill the retry budget.
const warmUp = await createSend();
await closedLoop(1500, () => warmUp({ method: 'GET', url: '/warm-up' }));
const send = await createSend();

async function call(request, dueAt, epoch) {
  const startedAt = Date.now() - epoch;
  const succeeded = await send(request).then(
    ({ data }) => data === 'ok',
    () => false,
  );
  return { startedAt, lateMs: startedAt - dueAt, latencyMs: Date.now() - epoch - startedAt, succeeded };
}

serve({
  async run(epoch) {
    const random = seededRandom(`calls ${seed}`);
    const gapMs = () => (-Math.log(1 - random()) * 1000) / rate;
    const calls = [];
    for (let dueAt = 0; dueAt < durationMs; dueAt += gapMs()) {
      while (Date.now() < epoch + dueAt) await sleep(epoch + dueAt - Date.now());
      const method = random() < postShare ? 'POST' : 'GET';
      calls.push(call({ method, url: `/orders/${calls.length}` }, dueAt, epoch));
    }
    return Promise.all(calls);
  },
});
