import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from './listen.mjs';
import { narrate, paint } from './narrator.mjs';
import { createShop } from './shop.mjs';

/** Breaks the inventory service in one way after another, and checks what the shop's customers see. */
export async function run({ resilience, inventory, search }) {
  const shop = await listen(createShop({ inventory, search }).app);
  const narrator = narrate(resilience);
  const { heard } = narrator;
  let scenes = 0;

  function scene(title, faults) {
    console.log(paint('bold', `\n${++scenes}. ${title}`));
    heard.length = 0;
    inventory.nextFault = Array.isArray(faults) ? () => faults.shift() : () => faults;
  }

  function expectEvent(name) {
    return heard.find((event) => event.name === name) ?? assert.fail(`Scene ${scenes} had no ${name} event`);
  }

  async function visit(method = 'GET', path = '/products/42') {
    const before = inventory.requests;
    const response = await fetch(shop.url + path, { method });
    const body = await response.json();
    const requests = inventory.requests - before;
    const { code, retry_recommended } = body.error ?? {};
    const shown = JSON.stringify(body.error ? { error: { code, retry_recommended } } : body);
    const status = paint(response.ok ? 'green' : 'red', String(response.status));
    console.log(`   ${method} ${path} -> ${status} ${shown} ${paint('dim', `(requests to inventory: ${requests})`)}`);
    return { ...body, requests };
  }

  async function crowd(customers) {
    const before = inventory.requests;
    const isAnswered = async () => (await (await fetch(`${shop.url}/products/42`)).json()).product === '42';
    narrator.muted = true;
    const answers = (await Promise.all(Array.from({ length: customers }, isAnswered))).filter(Boolean).length;
    narrator.muted = false;
    const requests = inventory.requests - before;
    const note = paint('dim', `(requests to inventory: ${requests})`);
    console.log(`   GET /products/42 from ${customers} customers at once -> ${answers} answers ${note}`);
    return { requests };
  }

  try {
    console.log(`The shop (Express, ${shop.url}) calls inventory (Koa, ${inventory.url}) through axios.`);
    console.log('All that it does about failures is written in config/resilience.yaml.');

    scene('A retry: inventory fails twice, and the customer does not notice', ['unavailable', 'unavailable']);
    assert.equal((await visit()).in_stock, true);
    expectEvent('retry_succeeded');

    scene('A @Retry method: Stock.reserve loses a race for the stock, and starts over', ['race']);
    assert.equal((await visit('PUT', '/orders/1/items/42')).reserved, true);
    assert.equal(expectEvent('retry_succeeded').target, 'Stock.reserve');

    scene('No duplicate: the connection breaks after a POST has taken effect', ['cut']);
    assert.equal((await visit('POST', '/orders/1/shipment')).error?.retry_recommended, false);
    console.log(`   shipments made: ${inventory.shipments}`);
    assert.equal(inventory.shipments, 1);

    scene('A timeout: inventory hangs once', ['hang']);
    assert.equal((await visit()).in_stock, true);
    expectEvent('timeout');

    scene('An outage: the fallback answers, and the circuit breaker opens', 'unavailable');
    for (let visits = 0; visits < 20 && !heard.some(({ name }) => name === 'circuit_breaker_open'); visits++) {
      assert.equal((await visit()).product, '42');
    }
    expectEvent('fallback');
    expectEvent('circuit_breaker_open');

    scene('While the breaker is open, inventory gets only a probe now and then', 'unavailable');
    assert.ok((await crowd(20)).requests < 20);
    assert.ok(heard.some(({ name, error }) => name === 'fallback' && error.code === 'CIRCUIT_OPEN'));

    scene('An order needs real stock, so it fails instead of taking the fallback for an answer', 'unavailable');
    const { error } = await visit('PUT', '/orders/2/items/42');
    assert.equal(error?.code, 'RETRY_EXHAUSTED');

    scene('The recovery: inventory is back, and a probe closes the breaker', []);
    await sleep(resilience.breakers().find(({ policy }) => policy === 'inventory').retryAfterMs + 10);
    assert.equal((await visit()).in_stock, true);
    expectEvent('circuit_breaker_closed');

    console.log('\nTo watch it live on the dashboard: npm start -- --serve');
  } finally {
    await shop.close();
  }
}
