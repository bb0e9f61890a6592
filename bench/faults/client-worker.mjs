// Starts calls at random moments and at a fixed mean rate, whether or not earlier ones have been answered.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import axios from 'axios';
import { closedLoop, keepAliveAgent } from '../harness/loopback.mjs';
import { serve, workerSettings } from '../harness/processes.mjs';
import { CLIENTS } from './clients.mjs';
import { seededRandom } from './random.mjs';

const contender = workerSettings();

/** A new client, with the times of its requests to the first URL. No server could count those that it refuses. */
async function connect(urls) {
  const httpAgent = keepAliveAgent();
  const { port } = new URL(urls[0]);
  const sentAt = [];
  const addRequest = httpAgent.addRequest.bind(httpAgent);
  httpAgent.addRequest = (request, options) => {
    if (String(options.port) === port) sentAt.push(Date.now());
    addRequest(request, options);
  };
  const client = axios.create({ baseURL: urls[0], httpAgent, proxy: false });
  return { send: await CLIENTS[contender.client](client, { ...contender, urls }), sentAt };
}

async function call(send, request, dueAt, epoch) {
  const startedAt = Date.now() - epoch;
  const { method } = request;
  const succeeded = await send(request).then(
    ({ data }) => data === 'ok',
    () => false,
  );
  return { method, startedAt, lateMs: startedAt - dueAt, latencyMs: Date.now() - epoch - startedAt, succeeded };
}

async function play({ rate, durationMs, postShare, seed }, urls, epoch) {
  const { send, sentAt } = await connect(urls);
  const random = seededRandom(`calls ${seed}`);
  const gapMs = () => (-Math.log(1 - random()) * 1000) / rate;
  const calls = [];
  for (let dueAt = 0; dueAt < durationMs; dueAt += gapMs()) {
    while (Date.now() < epoch + dueAt) await sleep(epoch + dueAt - Date.now());
    // On a busy machine, timers that are always due would keep the process from reading any answer.
    await nextTurn();
    const method = random() < postShare ? 'POST' : 'GET';
    calls.push(call(send, { method, url: `/orders/${calls.length}` }, dueAt, epoch));
  }
  return { calls: await Promise.all(calls), requests: sentAt.map((time) => time - epoch) };
}

serve({
  // Several clients that run at once on code that is not yet compiled would saturate a small machine. The warm-up has
  // a client of its own, so that its calls do not fill the retry budget.
  async warmUp(urls) {
    const { send } = await connect(urls);
    await closedLoop(1500, () => send({ method: 'GET', url: '/warm-up' }));
  },
  play: ({ scenarios, urls, epoch }) =>
    Promise.all(scenarios.map((scenario, index) => play(scenario, urls[index], epoch))),
});
