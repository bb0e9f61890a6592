// Runs the chain under faults for SOAK_SECONDS, lets it settle, and prints what is left as JSON. It never calls
// process.exit: a leaked socket or timer also shows as a process that does not end.
import { getEventListeners, once, setMaxListeners } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadResilience } from 'opcode-resilience';
import { faulty, seededRandom } from './faults.mjs';
import { configFor, gateway, ledger, orders, PERMITS } from './services.mjs';
import { visit } from './visitor.mjs';

const SECONDS = Number(process.env.SOAK_SECONDS ?? 4);
const MIN_REQUESTS = 600;
const VISITORS = 12;
const random = seededRandom(Number(process.env.SOAK_SEED ?? 1));

const report = { outcomes: {}, faults: {}, events: {}, problems: [], charges: 0, duplicates: [] };
const countIn = (table) => (name) => Object.assign(table, { [name]: (table[name] ?? 0) + 1 });
for (const name of ['unhandledRejection', 'uncaughtException', 'warning']) {
  process.on(name, (error) => report.problems.push(`${name}: ${error?.stack ?? error}`));
}

const folder = mkdtempSync(join(tmpdir(), 'soak-'));
const file = join(folder, 'resilience.json');
writeFileSync(file, JSON.stringify(configFor(0)));
const instances = [];
const servers = [];
const openResponses = new Set();
const charged = new Set();
const held = [];
const agent = new Agent({ keepAlive: true });
// One signal for every outbound call, as a service's shutdown signal would be.
const { signal } = new AbortController();
setMaxListeners(100, signal);
let faultRate = 0.08;

async function start(service, options) {
  const resilience = loadResilience(file, { logger: false });
  for (const name of ['retry', 'timeout', 'hedge', 'bulkhead_rejected', 'config_reloaded', 'config_rejected']) {
    resilience.on(name, () => countIn(report.events)(name));
  }
  const listener = service({ resilience, random, signal, agent, ...options });
  const network = { random, rate: () => (service === gateway ? 0 : faultRate), tally: countIn(report.faults) };
  const server = createServer((request, response) => {
    const entry = { label: `${service.name}: ${request.method} ${request.url}` };
    openResponses.add(entry);
    response.on('close', () => openResponses.delete(entry));
  }).on('request', faulty(listener, network));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  instances.push(resilience);
  servers.push(server);
  return `http://127.0.0.1:${server.address().port}`;
}

async function reload(text) {
  writeFileSync(file, text);
  await Promise.allSettled(instances.map(async (resilience) => resilience.reload()));
}

async function waitUntil(condition) {
  for (let waited = 0; waited < 1000 && !condition(); waited++) await sleep(10);
}

const ledgerUrl = await start(ledger, {
  onCharge(path) {
    report.charges++;
    if (charged.has(path)) report.duplicates.push(path);
    charged.add(path);
  },
  onHold: () => new Promise((release) => held.push(release)),
});
const { port } = new URL(await start(gateway, { next: await start(orders, { next: ledgerUrl }) }));

let sent = 0;
const endsAt = Date.now() + SECONDS * 1000;
const running = () => Date.now() < endsAt || sent < MIN_REQUESTS;

async function keepVisiting() {
  while (running()) {
    const id = sent++;
    const request = random() < 0.3 ? ['POST', `/charges/${id}`] : ['GET', `/items/${id % 20}`];
    const outcome = await visit(port, ...request, random() < 0.1 ? random() * 30 : undefined);
    countIn(report.outcomes)(outcome);
    if (outcome !== '200') await sleep(20);
  }
}

async function keepReloading() {
  for (let variant = 1; running(); variant++) {
    const text = JSON.stringify(configFor(variant));
    await reload(variant % 5 === 0 ? text.slice(0, text.length / 2) : text);
    await sleep(200);
  }
}

await Promise.all([keepReloading(), ...Array.from({ length: VISITORS }, keepVisiting)]);

const activeTimers = () => process.getActiveResourcesInfo().filter((name) => name === 'Timeout').length;
const leftOver = () => ({
  responses: [...openResponses].map(({ label }) => label),
  sockets: Object.values(agent.sockets).flat().length,
  listeners: getEventListeners(signal, 'abort').length,
  timers: activeTimers(),
});
faultRate = 0;
await waitUntil(() => openResponses.size === 0);
await sleep(2000);
// The timer of that sleep counts as active until its callback has returned.
await new Promise(setImmediate);
report.leftOver = leftOver();
// Said now too, since a leak may keep the rest from finishing.
console.error(`Left over: ${JSON.stringify(report.leftOver)}`);

// Every bulkhead of the chain must admit as many as at the start, and no more.
await reload(JSON.stringify(configFor('calm')));
const holders = Array.from({ length: PERMITS }, () => visit(port, 'GET', '/hold'));
await waitUntil(() => held.length === PERMITS);
report.permits = { expected: PERMITS, free: held.length, oneMore: await visit(port, 'GET', '/items/0') };
for (const release of held) release();
await Promise.all(holders);

for (const server of servers) server.close().closeIdleConnections();
await Promise.all(instances.map((resilience) => resilience.close()));
rmSync(folder, { recursive: true });
console.log(JSON.stringify({ sent, ...report }));
