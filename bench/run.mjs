import { availableParallelism, cpus, loadavg } from 'node:os';
import { Command } from 'commander';
import { Report } from './harness/report.mjs';
import { GROUPS } from './suites.mjs';

const listing = Object.entries(GROUPS).map(
  ([group, suites]) => `  ${group.padEnd(12)}${Object.keys(suites).join(', ')}`,
);
const program = new Command('npm run bench --')
  .description('Measures the built package against its peers, and prints the results as Markdown.')
  .argument('[names...]', 'groups or suites to run (default: all)')
  .option('--quick', 'fewer and shorter rounds: rough figures, and the chart is left as it is')
  .option('--strict', 'exit with 1 when a goal is missed')
  .addHelpText('after', `\nGroups and their suites:\n${listing.join('\n')}`)
  .showHelpAfterError()
  .parse();
const { quick = false, strict = false } = program.opts();

const all = Object.entries(GROUPS).flatMap(([group, suites]) =>
  Object.entries(suites).map(([name, run]) => ({ names: [group, name], run })),
);
const unknown = program.args.find((name) => !all.some(({ names }) => names.includes(name)));
if (unknown !== undefined) program.error(`There is no group or suite named "${unknown}".`, { exitCode: 2 });
const chosen = all.filter(
  ({ names }) => program.args.length === 0 || names.some((name) => program.args.includes(name)),
);

console.log(
  `Node ${process.versions.node} on ${process.platform} ${process.arch}, ${availableParallelism()} cores ` +
    `(${cpus()[0]?.model.trim()}), load average ${loadavg()[0].toFixed(1)} at the start${quick ? ', quick run' : ''}. ` +
    'A figure is a median, with the first and third quartile in brackets.',
);

const report = new Report();
for (const { names, run } of chosen) {
  const startedAt = performance.now();
  try {
    await run({ report, quick });
    console.error(`[${names[1]}: ${Math.round((performance.now() - startedAt) / 1000)} s]`);
  } catch (error) {
    console.log(`\n**The suite "${names[1]}" failed.**`);
    console.error(error);
    process.exitCode = 1;
  }
}
report.summary();
if (strict && report.goals.some(({ met }) => !met)) process.exitCode = 1;
