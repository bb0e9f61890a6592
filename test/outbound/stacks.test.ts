import { describe, expect, it } from 'vitest';
import { shortStack } from '../../packages/core/index.js';
import { Retry } from '../../packages/decorators/index.js';
import { clients } from './clients.js';
import { answer, failure, hang, instance, retry, stoppedUpstream, upstream } from './upstream.js';

async function placeOrder(call) {
  await call();
}
const stackOf = async (call) => (await failure(placeOrder(call))).stack;

describe.each(clients)('%s', (_, client) => {
  it('names the calling code after an error status, a refused connection and a timeout', async () => {
    const send = client({ resilience: instance({ retry, timeout: 100 }).resilience });
    const outer = instance({}).resilience.policy();
    for (const url of [(await upstream(answer(404))).url, await stoppedUpstream(), (await upstream(hang)).url]) {
      expect(await stackOf(() => send(url))).toContain('placeOrder');
      expect(await stackOf(() => outer.execute(() => send(url)))).toContain('placeOrder');
    }
  });
});

describe.each([
  [
    'throws a text at once',
    () => {
      throw 'No';
    },
  ],
  ['is rejected by a timer', () => new Promise((_, reject) => setTimeout(() => reject(new Error('No'))))],
  ['times out', () => new Promise(hang)],
])('work that %s', (_, work) => {
  it.each([{}, { retry }])('names the calling code under %j', async (settings) => {
    const { resilience } = instance({ ...settings, timeout: 20 });
    class Orders {
      @Retry({ policy: 'default', resilience })
      async save() {
        return work();
      }
    }
    expect(await stackOf(() => resilience.policy().execute(work))).toContain('placeOrder');
    expect(await stackOf(() => resilience.policy().execute(work, { idempotencyKey: 'one' }))).toContain('placeOrder');
    expect(await stackOf(() => new Orders().save())).toContain('placeOrder');
  });
});

it('logs where the work failed and then who called it, and gives a rejection no stack', async () => {
  const policy = instance({ circuit_breaker: { consecutive_failures: 1 } }).resilience.policy();
  const work = () =>
    new Promise((_, reject) =>
      setTimeout(function driver() {
        reject(new RangeError('No'));
      }),
    );
  const { stack } = shortStack(await failure(placeOrder(() => policy.execute(work))));
  expect(stack).toMatch(/^RangeError: No\n.*driver.*placeOrder/s);
  expect(await stackOf(() => policy.execute(work))).not.toContain(' at ');
});
