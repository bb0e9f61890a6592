import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../faults/random.mjs';
import { HOST } from '../harness/loopback.mjs';
import { serve } from '../harness/processes.mjs';

// Bare sockets, since an HTTP client would cost as much as the server's refusals do, and fall behind its schedule.

/** Sends one request on each connection at a time. With `keepAlive`, it uses a free connection if there is one. */
class Client {
  #port;
  #keepAlive;
  #free = [];
  #all = new Set();

  constructor(port, keepAlive) {
    this.#port = port;
    this.#keepAlive = keepAlive;
  }

  /** Resolves with the status, or with 0 if the connection fails. */
  send(socket = this.#free.shift() ?? this.#connect()) {
    return new Promise((resolve) => {
      socket.answered = resolve;
      socket.write(
        `GET /work HTTP/1.1\r\nHost: ${HOST}\r\nConnection: ${this.#keepAlive ? 'keep-alive' : 'close'}\r\n\r\n`,
      );
    });
  }

  /** Opens connections ahead of the load, slowly enough for the server to accept them. */
  async open(connections) {
    for (let opened = 0; opened < connections; opened++) {
      this.#free.push(this.#connect());
      if (opened % 200 === 199) await sleep(5);
    }
    // Connections are accepted in order, so this one's answer shows that all have been.
    await this.send(this.#connect());
  }

  close() {
    for (const socket of this.#all) socket.resetAndDestroy();
  }

  #connect() {
    const socket = connect({ host: HOST, port: this.#port, noDelay: true });
    this.#all.add(socket);
    // Each answer is small, and is written in one piece.
    socket.on('data', (chunk) => {
      socket.answered(Number(chunk.latin1Slice(9, 12)));
      if (this.#keepAlive) this.#free.push(socket);
      else this.#all.delete(socket);
    });
    socket.on('error', () => {}).on('close', () => socket.answered?.(0));
    return socket;
  }
}

/** The answers for each second while `concurrency` requests are kept in flight. */
async function capacity({ port, keepAlive, concurrency, durationMs }) {
  const client = new Client(port, keepAlive);
  const startedAt = performance.now();
  const times = [];
  const user = async () => {
    while (performance.now() - startedAt < durationMs) if ((await client.send()) === 200) times.push(performance.now());
  };
  await Promise.all(Array.from({ length: concurrency }, user));
  client.close();
  const steady = times.slice(concurrency, -concurrency);
  return ((steady.length - 1) / (steady.at(-1) - steady[0])) * 1000;
}

/**
 * Open loop: requests go out at random times at a mean `rate`, whatever has become of earlier ones. Returns when each
 * was due, its status and its latency from then; a request without an answer after `patienceMs` has neither.
 */
async function load({ port, keepAlive, rate, durationMs, patienceMs, seed }) {
  const client = new Client(port, keepAlive);
  if (keepAlive) await client.open(Math.ceil((rate * durationMs) / 1000));
  const random = seededRandom(seed);
  const requests = [];
  const answers = [];
  const startedAt = performance.now();
  const elapsed = () => performance.now() - startedAt;
  for (let dueAt = 0; dueAt < durationMs; dueAt += (-Math.log(1 - random()) * 1000) / rate) {
    while (elapsed() < dueAt) await sleep(1);
    const request = { dueAt };
    requests.push(request);
    answers.push(
      client.send().then((status) => Object.assign(request, { status, latencyMs: elapsed() - request.dueAt })),
    );
  }
  await Promise.race([Promise.all(answers), sleep(patienceMs)]);
  const result = structuredClone(requests);
  client.close();
  return result;
}

serve({ capacity, load });
