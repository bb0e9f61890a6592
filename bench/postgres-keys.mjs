// What a new idempotency key costs in Postgres, beside the two SQL statements that any such store needs.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { interleave } from './harness/interleave.mjs';
import { figure, spread } from './harness/report.mjs';
import { median, ratios } from './harness/statistics.mjs';

const GOAL = 1.5;
const SERVER = fileURLToPath(new URL('../test/support/postgres-server.mjs', import.meta.url));
const WORKER = new URL('./postgres-keys-worker.mjs', import.meta.url);

async function withPostgres(fsync, use) {
  const server = spawn(process.execPath, [SERVER, ...(fsync ? ['--fsync'] : [])], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const closed = once(server, 'close');
  try {
    for await (const url of createInterface({ input: server.stdout })) return await use(url);
    throw new Error('Postgres did not start.');
  } finally {
    server.stdin.end();
    await closed;
  }
}

export async function postgresKeys({ report, quick }) {
  const rows = [];
  let worst = 0;
  for (const fsync of [true, false]) {
    await withPostgres(fsync, async (url) => {
      for (const atOnce of [1, 20]) {
        const { ours, bare } = await interleave(['ours', 'bare'], {
          generations: quick ? 1 : 3,
          rounds: quick ? 10 : 20,
          start: (startWorker, name) => startWorker(WORKER, { name, url, atOnce }),
          measure: (worker) => worker.ask('measure', 200),
          verify: (worker) => worker.ask('verify'),
        });
        const ratio = ratios(ours, bare);
        worst = Math.max(worst, median(ratio));
        rows.push([fsync ? 'on' : 'off', atOnce, spread(ours, ' µs'), spread(bare, ' µs'), spread(ratio, '×')]);
      }
    });
  }
  report.section(
    'Idempotency keys in Postgres',
    'A call with a new key through `policy.execute`, against a bare INSERT and UPDATE through a pg pool of the same size, ' +
      'on a table with a primary key and an index for expiry. Postgres is on loopback. The time is that of a round, divided by its calls.',
  );
  report.table(['fsync', 'Calls at once', 'A keyed call', 'Two bare statements', 'Ratio'], rows);
  report.goal(
    `A new key in Postgres costs at most ${GOAL} times two bare SQL statements`,
    `${figure(worst)} times in the worst row`,
    worst <= GOAL,
  );
}
