// How long a breaker that opens in one process takes to open in the others, through a real Redis on loopback.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createResilience } from 'opcode-resilience';
import { figure, Report, spread } from './harness/report.mjs';
import { quantile } from './harness/statistics.mjs';

const PROCESSES = 4;
const GOAL_MS = 100;

function serve(redis) {
  const breaker = { shared: true, consecutive_failures: 1, cooldown: '1h' };
  const resilience = createResilience(
    { store: { redis }, policies: { default: { circuit_breaker: breaker } } },
    { logger: false },
  );
  const policy = resilience.policy('default');
  // hrtime is one clock for all the processes of a machine.
  const now = () => Number(process.hrtime.bigint()) / 1e6;
  let failedAt;
  resilience.on('circuit_breaker_open', () => process.send(failedAt ?? now()));
  process.on('message', async ({ key, fail }) => {
    failedAt = undefined;
    if (!fail) return process.send(await policy.execute(() => 'ready', { key }));
    const work = () => {
      failedAt = now();
      throw new Error('The dependency is down');
    };
    await policy.execute(work, { key }).catch(() => {});
  });
}

async function startRedis() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
  process.once('exit', () => server.kill('SIGKILL'));
  await new Promise((resolve, reject) => {
    server.stdout.on('data', (log) => /Ready to accept/i.test(log) && resolve());
    server.once('error', () => reject(new Error('This benchmark needs redis-server on the PATH: install Redis.')));
    server.once('exit', () => reject(new Error('redis-server did not start.')));
  });
  return `redis://127.0.0.1:${port}`;
}

async function measure(rounds) {
  const url = await startRedis();
  const members = Array.from({ length: PROCESSES }, () => fork(new URL(import.meta.url), ['--member', url]));
  const answers = () =>
    Promise.all(
      members.map(async (member) => (await once(member, 'message', { signal: AbortSignal.timeout(20_000) }))[0]),
    );
  const delays = [];
  for (let round = 0; round < rounds; round++) {
    const key = `target-${round}`;
    for (const member of members) member.send({ key });
    await answers();
    members[round % PROCESSES].send({ key, fail: true });
    const times = await answers();
    delays.push(Math.max(...times) - times[round % PROCESSES]);
  }

  const report = new Report();
  const slowest = Math.max(...delays);
  report.section(
    'A shared breaker',
    `From the failure that opens a breaker in one of ${PROCESSES} processes until it is open in the last of the others, through Redis on loopback; ${rounds} openings.`,
  );
  report.table(
    ['Median (quartiles)', 'p99', 'Slowest'],
    [[spread(delays, ' ms'), `${figure(quantile(delays, 0.99))} ms`, `${figure(slowest)} ms`]],
  );
  report.goal(
    `A breaker that opens in one process is open in the others within ${GOAL_MS} ms`,
    `${figure(slowest)} ms at the slowest`,
    slowest <= GOAL_MS,
  );
  process.exit();
}

if (process.argv[2] === '--member') serve(process.argv[3]);
else await measure(process.argv.includes('--quick') ? 20 : 400);
