import { setImmediate as nextTurn } from 'node:timers/promises';
import { createResilience, OpcodeError } from 'opcode-resilience';
import { heapBytes, serve } from '../harness/processes.mjs';

const WAVE = 1000;
const CALLS_FOR_EACH_KEY = 5;

const resilience = createResilience({
  policies: {
    mixed: {
      retry: { maxAttempts: 3, backoff: 'none', budget: { ratio: '20%', minPerSecond: 10 } },
      timeout: '10s',
      circuitBreaker: { consecutiveFailures: 5 },
      bulkhead: { maxConcurrent: 100, maxQueue: WAVE },
      fallback: { value: 'fallback' },
    },
    // An open breaker is kept for its cooldown, so a long one would count those, which `trip` measures by itself.
    impatient: { timeout: 1, circuitBreaker: { consecutiveFailures: 1, cooldown: '100ms' } },
    brittle: { circuitBreaker: { consecutiveFailures: 1, cooldown: '1h' } },
  },
});
const mixed = resilience.policy('mixed');
const impatient = resilience.policy('impatient');
// One signal for the life of the process, as a shutdown signal is: a listener left on it would show.
const { signal } = new AbortController();

const succeed = async () => 'success';
const failOnce = async ({ attempt }) => (attempt === 1 ? Promise.reject(new Error('flaky')) : 'retried');
const fail = () => Promise.reject(new Error('down'));
const refuse = () => Promise.reject(new OpcodeError('NOT_FOUND', 'No such thing'));
const hang = () => new Promise(() => {});

function cancelled(key) {
  const controller = new AbortController();
  const call = impatient.execute(hang, { key, signal: controller.signal });
  controller.abort();
  return call;
}

function call(number) {
  const key = `key-${Math.floor(number / CALLS_FOR_EACH_KEY)}`;
  const place = number % WAVE;
  if (place % 100 === 1) return mixed.execute(failOnce, { key });
  if (place === 102) return mixed.execute(fail, { key });
  if (place === 202) return mixed.execute(refuse, { key });
  if (place === 302) return impatient.execute(hang, { key });
  if (place === 402) return cancelled(key);
  if (place === 502) return mixed.execute(succeed, { key, signal });
  return mixed.execute(succeed, { key });
}

let made = 0;
const outcomes = {};
const tally = (outcome) => {
  const name = outcome.code ?? outcome;
  outcomes[name] = (outcomes[name] ?? 0) + 1;
};

serve({
  async run(calls) {
    for (const end = made + calls; made < end; await nextTurn()) {
      await Promise.all(Array.from({ length: WAVE }, () => call(made++).then(tally, tally)));
    }
    return { calls: made, keys: made / CALLS_FOR_EACH_KEY, heap: heapBytes(), outcomes };
  },
  async trip(keys) {
    const brittle = resilience.policy('brittle');
    for (const end = made + keys; made < end; made++) await brittle.execute(fail, { key: `key-${made}` }).catch(tally);
    const open = resilience.breakers().filter(({ state }) => state === 'open').length;
    return { open, heap: heapBytes() };
  },
});
