// Real HTTP servers. Each starts a fixed number of requests a second, in order, and may have one spell of trouble.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { HOST } from '../harness/loopback.mjs';
import { serve } from '../harness/processes.mjs';
import { seededRandom } from './random.mjs';

/** The writes of one scenario, which its endpoints share as replicas would. */
class Writes {
  #applied = new Set();
  duplicates = 0;

  apply({ method, url }) {
    if (method !== 'POST') return;
    if (this.#applied.has(url)) this.duplicates++;
    this.#applied.add(url);
  }
}

class Endpoint {
  #server = createServer({ keepAliveTimeout: 0 }, (req, res) => this.#handle(req, res));
  #scenario;
  #trouble;
  #writes;
  #random;
  #epoch;
  #port = 0;
  #freeAt = 0;
  #servedSinceTrouble = 0;

  constructor(scenario, trouble, writes) {
    this.#scenario = scenario;
    this.#trouble = trouble;
    this.#writes = writes;
    this.#random = seededRandom(`dependency ${scenario.seed}`);
  }

  async listen() {
    await once(this.#server.listen({ port: this.#port, host: HOST, backlog: 4096 }), 'listening');
    this.#port = this.#server.address().port;
    return `http://${HOST}:${this.#port}`;
  }

  close() {
    this.#server.close().closeAllConnections();
  }

  /** Until this is called, it answers at once, for the client's warm-up. */
  begin(epoch) {
    this.#epoch = epoch;
    if (!this.#trouble?.refuses) return;
    setTimeout(() => this.close(), epoch + this.#trouble.startMs - Date.now());
    setTimeout(() => this.listen(), epoch + this.#trouble.endMs - Date.now());
  }

  #troubleAt(ms) {
    return ms >= this.#trouble?.startMs && ms < this.#trouble.endMs ? this.#trouble : undefined;
  }

  #handle(req, res) {
    req.resume();
    if (this.#epoch === undefined) return res.end('ok');
    const { capacity, latencyMs, maxQueueMs = Number.POSITIVE_INFINITY } = this.#scenario;
    const now = Date.now() - this.#epoch;
    if (this.#troubleAt(now)?.hangs) return;
    const startsAt = Math.max(now, this.#freeAt);
    if (startsAt - now > maxQueueMs) return res.writeHead(503).end();
    const trouble = this.#troubleAt(startsAt);
    this.#freeAt = startsAt + 1000 / (trouble?.capacity ?? capacity);
    // Like most servers, it does the work even when the client has gone.
    setTimeout(() => this.#answer(req, res, trouble), startsAt - now + (trouble?.latencyMs ?? latencyMs));
  }

  #answer(req, res, trouble) {
    if (trouble?.errorRate && this.#random() < trouble.errorRate) return this.#fail(req, res);
    if (this.#isStrayError(trouble)) return res.writeHead(500).end();
    this.#writes.apply(req);
    res.end('ok');
  }

  /** Evenly spaced, and counted anew after the trouble: by chance, one could hit a breaker's probe and decide the run. */
  #isStrayError(trouble) {
    this.#servedSinceTrouble = trouble ? 0 : this.#servedSinceTrouble + 1;
    return !trouble && this.#servedSinceTrouble % Math.round(1 / this.#scenario.errorRate) === 0;
  }

  #fail(req, res) {
    const draw = this.#random();
    if (draw < 0.5) return res.writeHead(503).end();
    // The other half fail only after the write has been applied.
    this.#writes.apply(req);
    if (draw < 0.75) res.writeHead(500).end();
    else req.socket.resetAndDestroy();
  }
}

let dependencies = [];
const allEndpoints = () => dependencies.flatMap(({ endpoints }) => endpoints);

serve({
  /** Replaces the servers, and gives the URLs of each scenario. The trouble is at the first of them. */
  open(scenarios) {
    for (const endpoint of allEndpoints()) endpoint.close();
    dependencies = scenarios.map((scenario) => {
      const writes = new Writes();
      const troubles = scenario.hasSpare ? [scenario.trouble, undefined] : [scenario.trouble];
      return { writes, endpoints: troubles.map((trouble) => new Endpoint(scenario, trouble, writes)) };
    });
    return Promise.all(dependencies.map(({ endpoints }) => Promise.all(endpoints.map((each) => each.listen()))));
  },
  begin(epoch) {
    for (const endpoint of allEndpoints()) endpoint.begin(epoch);
  },
  duplicates: () => dependencies.map(({ writes }) => writes.duplicates),
});
