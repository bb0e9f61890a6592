// How the cost of workflows grows, and what a durable step costs beside a bare DBOS step. `--quick` takes fewer rounds.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { DBOS } from '@dbos-inc/dbos-sdk';
import { createResilience } from 'opcode-resilience';
import { createWorkflows } from 'opcode-resilience/workflow';
import { count, figure, Report, spread } from './harness/report.mjs';
import { median, ratios } from './harness/statistics.mjs';

const ROUNDS = process.argv.includes('--quick') ? 2 : 5;
/** What "about 10 times" may come to. */
const GROWTH_LIMIT = 13;
const STEPS_IN_A_RUN = 3;
const report = new Report();

const work = (previous = 0) => previous + 1;
const stepsOf = (size, chained) =>
  Array.from({ length: size }, (_, n) => ({
    id: `s${n}`,
    action: 'work',
    ...(chained && n > 0 && { dependsOn: `s${n - 1}`, params: { previous: `s${n - 1}` } }),
  }));

async function open(sizes, store) {
  const shapes = [STEPS_IN_A_RUN, ...sizes].flatMap((size) => [
    [`chain${size}`, { steps: stepsOf(size, true) }],
    [`fan${size}`, { steps: stepsOf(size, false) }],
  ]);
  const resilience = createResilience({ store, workflows: Object.fromEntries(shapes) });
  const actions = { work: ({ outputs, params }) => work(outputs[params.previous]) };
  const workflows = await createWorkflows({ actions, resilience, maxRuns: 20_000 });
  const run = async (name) => {
    const { status } = await workflows.run(name);
    if (status !== 'completed') throw new Error(`${name} ended ${status}`);
  };
  return { run, close: () => resilience.close() };
}

/** Milliseconds of each job, in interleaved rounds after one for warming up. */
async function measure(jobs) {
  const samples = jobs.map(() => []);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [index, job] of jobs.entries()) {
      const began = performance.now();
      await job();
      if (round > 0) samples[index].push(performance.now() - began);
    }
  }
  return samples;
}

/** `repeats` of the smaller job make it pay for collecting its garbage, as the larger one does. */
async function growth(store, run, stepSizes, runSizes, repeats = 1) {
  const many = (size) => Promise.all(Array.from({ length: size }, () => run(`chain${STEPS_IN_A_RUN}`)));
  const kinds = [
    ['steps in a chain', stepSizes, (size) => run(`chain${size}`)],
    ['steps side by side', stepSizes, (size) => run(`fan${size}`)],
    ...runSizes.map((sizes) => [`runs at once, of ${STEPS_IN_A_RUN} steps`, sizes, many]),
  ];
  const rows = [];
  for (const [what, sizes, job] of kinds) {
    const repeated = async () => {
      for (let n = 0; n < repeats; n++) await job(sizes[0]);
    };
    const [totals, large] = await measure([repeated, () => job(sizes[1])]);
    const small = totals.map((total) => total / repeats);
    rows.push({ store, what: `${sizes.map(count).join(' and ')} ${what}`, small, large, growth: ratios(large, small) });
  }
  return rows;
}

// Only the smallest fits in V8's young generation, so the second pair shows growth without that step.
const MEMORY_RUNS = [
  [200, 2000],
  [2000, 20_000],
];
const memory = await open([500, 5000]);
const rows = await growth('memory', memory.run, [500, 5000], MEMORY_RUNS, 10);
await memory.close();

const server = fileURLToPath(new URL('../test/support/postgres-server.mjs', import.meta.url));
const keeper = spawn(process.execPath, [server, '--fsync'], { detached: true, stdio: ['pipe', 'pipe', 'inherit'] });
const ended = once(keeper, 'exit');
const [postgres] = await Promise.race([once(createInterface({ input: keeper.stdout }), 'line'), ended]);
if (typeof postgres !== 'string') throw new Error('Postgres did not start');

const CHAIN = 200;
const bare = DBOS.registerWorkflow(
  async () => {
    let value;
    for (let n = 0; n < CHAIN; n++) value = await DBOS.runStep(async () => work(value), { name: 'work' });
  },
  { name: 'bare' },
);
const durable = await open([CHAIN / 10, CHAIN], { postgres });
rows.push(...(await growth('Postgres', durable.run, [CHAIN / 10, CHAIN], [[8, 80]])));
const [ours, theirs] = await measure([() => durable.run(`chain${CHAIN}`), bare]);
await durable.close();
keeper.stdin.end();
await ended;

report.section(
  'Workflows',
  `Whole runs of steps that do next to nothing, under the default policy; medians of ${ROUNDS} interleaved rounds, ` +
    'with quartiles. Postgres is on loopback, with fsync on. Bare DBOS shares the process and its connection pool.',
);
report.table(
  ['Store', 'Work', 'Smaller', '10 times as large', 'Growth'],
  rows.map((row) => [row.store, row.what, spread(row.small, ' ms'), spread(row.large, ' ms'), spread(row.growth, '×')]),
);
const worst = Math.max(...rows.map((row) => median(row.growth)));
report.goal(
  `10 times the steps or the runs cost about 10 times as much (at most ${GROWTH_LIMIT})`,
  `${figure(worst)} times in the worst row`,
  worst <= GROWTH_LIMIT,
);

const perStep = (totals) =>
  spread(
    totals.map((total) => total / CHAIN),
    ' ms',
  );
report.table(
  [`A chain of ${CHAIN} durable steps`, 'Each step'],
  [
    ['opcode-resilience', perStep(ours)],
    ['bare DBOS', perStep(theirs)],
  ],
);
const overhead = ratios(ours, theirs);
report.goal('A durable step costs at most twice a bare DBOS step', spread(overhead, ' times'), median(overhead) <= 2);
