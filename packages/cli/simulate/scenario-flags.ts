import { type Command, InvalidArgumentError, Option } from 'commander';
import { durationFlag, rateFlag } from '../flags.js';
import { formatCount, formatTime } from './format.js';
import { OUTAGE_KINDS, type OutageKind, type Scenario } from './scenario.js';
import type { Setting } from './suite/situations.js';

/** A call takes some 25 bytes to record, and a few microseconds to simulate. */
const MAX_CALLS = 10_000_000;
const SHORTEST_RUN_MS = 1000;
const LONGEST_MS = 7 * 24 * 3_600_000;

export interface ScenarioFlags {
  readonly rate: number;
  readonly duration: number;
  readonly capacity?: number;
  readonly maxQueue: number;
  readonly latency: number;
  readonly latencyP99?: number;
  readonly errorRate: number;
  readonly outage?: number;
  readonly outageAt?: number;
  readonly outageKind: OutageKind;
  readonly seed: number;
}

function perSecond(text: string): number {
  const value = Number(text.replace(/\/s$/, ''));
  if (Number.isFinite(value) && value >= 0.001) return value;
  throw new InvalidArgumentError('It must be a number of 0.001 or more, such as 200.');
}

function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number, such as 7.');
}

function time(text: string): number {
  const ms = Math.round(durationFlag(text));
  if (ms <= LONGEST_MS) return ms;
  throw new InvalidArgumentError('It must be 7 days or less.');
}

export function addScenarioFlags(command: Command): void {
  const option = (flags: string, description: string, parse: (text: string) => number, initial?: string): Option => {
    const parsed = new Option(flags, description).argParser(parse);
    return initial === undefined ? parsed : parsed.default(parse(initial), initial);
  };
  command
    .optionsGroup('Traffic:')
    .addOption(option('--rate <number>', 'calls a second, on average', perSecond, '100'))
    .addOption(option('--duration <time>', 'how long calls keep coming', time, '5m'))
    .addOption(option('--seed <number>', 'the same seed gives the same result', wholeNumber, '1'))
    .optionsGroup('Dependency:')
    .addOption(option('--capacity <number>', 'requests a second that it can take (default: twice the rate)', perSecond))
    .addOption(option('--max-queue <time>', 'the backlog beyond which it answers 503', time, '10s'))
    .addOption(option('--latency <time>', 'its median time to answer', time, '50ms'))
    .addOption(option('--latency-p99 <time>', 'the 99th percentile of that (default: 4 times the median)', time))
    .addOption(option('--error-rate <share>', 'requests that fail with 500 at any time', rateFlag, '1%'))
    .optionsGroup('Outage:')
    .addOption(option('--outage <time>', 'its length, or 0 for none (default: a fifth of the duration)', time))
    .addOption(option('--outage-at <time>', 'its start (default: after a fifth of the duration)', time))
    .addOption(new Option('--outage-kind <kind>', 'how the dependency fails').choices(OUTAGE_KINDS).default('error'));
}

/** Fills in the defaults that depend on other flags, and calls `refuse` where flags contradict each other. */
export function scenarioOf(flags: ScenarioFlags, refuse: (problem: string) => never): Scenario {
  const { seed, rate, duration, latency, errorRate } = flags;
  const fifth = Math.round(duration / 5);
  const { capacity = rate * 2, latencyP99 = latency * 4, outage = fifth, outageAt = fifth } = flags;
  if (duration < SHORTEST_RUN_MS) refuse('--duration must be 1s or more');
  const calls = Math.round((rate * duration) / 1000);
  if (calls > MAX_CALLS) {
    refuse(`--rate and --duration make ${formatCount(calls)} calls; the limit is ${formatCount(MAX_CALLS)}`);
  }
  if (latencyP99 < latency) refuse(`--latency-p99 must not be less than --latency (${formatTime(latency)})`);
  if (latency === 0 && latencyP99 > 0) refuse('--latency-p99 needs a --latency above 0');
  if (outage > 0 && outageAt + outage > duration) {
    refuse(`the outage would end at ${formatTime(outageAt + outage)}, after the --duration of ${formatTime(duration)}`);
  }
  return {
    seed,
    durationMs: duration,
    rate,
    capacity,
    maxQueueMs: flags.maxQueue,
    latencyMs: { p50: latency, p99: latencyP99 },
    errorRate,
    outage: outage > 0 ? { kind: flags.outageKind, startMs: outageAt, endMs: outageAt + outage } : null,
  };
}

/** The suite's situations set these themselves. */
const NOT_FOR_SUITE = [
  'duration',
  'capacity',
  'maxQueue',
  'latencyP99',
  'errorRate',
  'outage',
  'outageAt',
  'outageKind',
];
/** Its busiest situation makes 240 calls for each call a second, and keeps them all in memory. */
const HIGHEST_SUITE_RATE = 5000;

export function suiteSettingOf({ seed, rate, latency }: ScenarioFlags, command: Command): Setting {
  const isGiven = (name: string): boolean => command.getOptionValueSource(name) === 'cli';
  const refused = command.options.find(
    (option) => NOT_FOR_SUITE.includes(option.attributeName()) && isGiven(option.attributeName()),
  );
  if (refused) command.error(`error: --suite sets ${refused.long} itself; it takes --rate, --latency and --seed`);
  if (rate < 1 || rate > HIGHEST_SUITE_RATE)
    command.error(`error: with --suite, --rate must be from 1 to ${HIGHEST_SUITE_RATE}`);
  return { seed, rate: isGiven('rate') ? rate : 80, latencyMs: isGiven('latency') ? latency : 60 };
}
