import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { count, figure, spread } from '../harness/report.mjs';
import { percent, seconds, times } from './format.mjs';
import { playScenarios } from './scenario.mjs';

const CLI = fileURLToPath(new URL('../../dist/cli.mjs', import.meta.url));
const POLICIES = fileURLToPath(new URL('./policies.yaml', import.meta.url));

async function simulate(policy, flags) {
  const options = Object.entries(flags).flatMap(([flag, value]) => [`--${flag}`, String(value)]);
  const command = [CLI, 'simulate', policy, '--config', POLICIES, '--json', ...options];
  return JSON.parse((await promisify(execFile)(process.execPath, command)).stdout).runs;
}

const SCENARIO = {
  seed: 1,
  rate: 100,
  postShare: 0,
  capacity: 200,
  latencyMs: 20,
  maxQueueMs: 2000,
  errorRate: 0.02,
  // What the simulator's `slow` outage does: everything takes ten times as long.
  trouble: { startMs: 3000, endMs: 9000, capacity: 20, latencyMs: 200 },
  durationMs: 20_000,
};

const milliseconds = (ms) => `${count(ms)} ms`;
const MEASURES = [
  ['successful calls', 'successRate', (run) => run.successRate, percent],
  ['load', 'load', (run) => run.amplification.overall, times],
  ['load in the outage', 'troubleLoad', (run) => run.amplification.duringOutage, times],
  ['latency, p50', 'p50Ms', (run) => run.latencyMs.p50, milliseconds],
  ['latency, p99', 'p99Ms', (run) => run.latencyMs.p99, milliseconds],
  ['time to recover', 'recoveryMs', (run) => run.recoveryMs ?? Number.POSITIVE_INFINITY, seconds],
];

export async function fidelity({ report, quick }) {
  const { rate, capacity, latencyMs, maxQueueMs, errorRate, trouble, durationMs } = SCENARIO;
  const seeds = quick ? 1 : 5;
  report.section(
    'The simulator against a real run',
    `${rate} GETs a second for ${durationMs / 1000} s, to a dependency that takes ${capacity} and is ten times as slow ` +
      `for ${(trouble.endMs - trouble.startMs) / 1000} s. The real run uses axios and a server on loopback; the ` +
      `simulation is run with ${quick ? 'one seed' : `${seeds} seeds`}. The policies are in bench/faults/policies.yaml.`,
  );
  const policies = ['advised', 'budget-only', 'retry-only'];
  const [real] = await playScenarios(
    [[SCENARIO]],
    policies.map((policy) => ({ client: 'policyFromFile', file: POLICIES, policy })),
  );
  const flags = {
    rate,
    capacity,
    duration: `${durationMs}ms`,
    latency: `${latencyMs}ms`,
    'latency-p99': `${latencyMs}ms`,
    'max-queue': `${maxQueueMs}ms`,
    'error-rate': percent(errorRate),
    outage: `${trouble.endMs - trouble.startMs}ms`,
    'outage-at': `${trouble.startMs}ms`,
    'outage-kind': 'slow',
  };
  const rows = [];
  for (const [index, policy] of policies.entries()) {
    const runs = [];
    for (let seed = 1; seed <= seeds; seed++) runs.push((await simulate(policy, { ...flags, seed }))[0]);
    for (const [name, key, read, format] of MEASURES) {
      rows.push([`\`${policy}\``, name, format(real[index][key]), spread(runs.map(read), '', format)]);
    }
  }
  report.table(['Policy', 'Measure', 'Real', 'Simulated'], rows);
}

export async function speed({ report }) {
  report.section(
    'Speed of the simulator',
    'The whole command, once: ten minutes at 1,000 calls a second, with a policy and without.',
  );
  const startedAt = performance.now();
  const runs = await simulate('advised', { rate: 1000, duration: '10m' });
  const elapsed = (performance.now() - startedAt) / 1000;
  report.table(['Calls', 'Time'], [[runs.map(({ calls }) => count(calls)).join(' + '), `${figure(elapsed)} s`]]);
  report.goal(
    'Ten simulated minutes at 1,000 calls a second take seconds (at most 10)',
    `${figure(elapsed)} s`,
    elapsed <= 10,
  );
}
