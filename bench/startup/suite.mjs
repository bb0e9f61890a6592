import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { interleave } from '../harness/interleave.mjs';
import { figure, OURS, spread } from '../harness/report.mjs';
import { median, pluck } from '../harness/statistics.mjs';

const WORKER = new URL('./worker.mjs', import.meta.url);
const { peerDependencies } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
const NOT_FOR_CORE = [...Object.keys(peerDependencies), 'commander', '@sinonjs/fake-timers', 'reflect-metadata'];

export async function startup({ report, quick }) {
  report.section(
    'Importing core and loading the shipped config',
    'Timed inside a new process, with a warm file cache.',
  );
  const samples = await interleave(['ours', 'express'], {
    generations: quick ? 5 : 15,
    rounds: 1,
    start: (startWorker, contender) => startWorker(WORKER, { contender }),
    measure: (worker) => worker.ready,
  });
  assert(samples.express[0].packages.includes('express'), 'loaded packages are seen');
  const [ours, express] = [samples.ours, samples.express].map((each) => pluck(each, 'elapsedMs'));
  const { packages } = samples.ours[0];
  report.table(
    ['Work', 'Time', 'Packages loaded'],
    [
      [`import ${OURS}, load config/resilience.yaml`, spread(ours, ' ms'), packages.join(', ')],
      ['import express', spread(express, ' ms'), samples.express[0].packages.length],
    ],
  );
  report.goal(
    'Starting takes at most as long as importing Express',
    `${figure(median(ours))} ms against ${figure(median(express))} ms`,
    median(ours) <= median(express),
  );
  const optional = packages.filter((name) => NOT_FOR_CORE.includes(name));
  report.goal('Core loads nothing optional', optional.join(', ') || 'nothing', optional.length === 0);
}
