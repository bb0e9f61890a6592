// gateway -> orders -> stock -> a database that is down. Each service is a process, and makes up to 3 attempts.
// Run: npm run build && node examples/chain/main.mjs
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';

let requests = 0;
const database = createServer((_request, response) => {
  requests++;
  response.writeHead(503).end();
}).listen(0, '127.0.0.1');
await once(database, 'listening');

const services = [];
let url = `http://127.0.0.1:${database.address().port}`;
while (services.length < 3) {
  const service = fork(new URL('service.mjs', import.meta.url), [url]);
  service.once('exit', (code) => code && process.exit(code));
  services.push(service);
  [url] = await once(service, 'message');
}

async function sendOneRequest(label, path) {
  requests = 0;
  const response = await fetch(url + path);
  await response.arrayBuffer();
  const advice = response.headers.get('x-should-retry');
  console.log(`${label}: the dead hop got ${requests} requests`);
  console.log(`  the gateway answered ${response.status}${advice ? ` with X-Should-Retry: ${advice}` : ''}`);
}

await sendOneRequest('A retry loop in each service', '/loop');
await sendOneRequest('opcode-resilience in each service', '/policy');

for (const service of services) service.disconnect();
database.close();
