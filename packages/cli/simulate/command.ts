import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { OpcodeError } from '../../core/index.js';
import { loadChosenConfig, policyNamed } from '../config-file.js';
import { paint, print, printable, printJson } from '../output.js';
import { renderHtml } from './html.js';
import { progressBar } from './progress.js';
import { addScenarioFlags, type ScenarioFlags, scenarioOf } from './scenario-flags.js';
import type { Contender } from './simulate.js';
import { renderTerminal } from './terminal.js';

interface Flags extends ScenarioFlags {
  readonly config?: string;
  readonly against?: string;
  readonly againstConfig?: string;
  readonly html?: string;
  readonly json?: boolean;
}

const EXAMPLES = `
Examples:
  opcode-resilience simulate inventory
  opcode-resilience simulate inventory --against default --outage-kind slow
  opcode-resilience simulate inventory --rate 1000 --duration 10m --html outage.html`;

export function registerSimulate(program: Command): void {
  const command = program
    .command('simulate')
    .description('run a policy through an outage, on a virtual clock')
    .argument('<policy>', 'the name of a policy')
    .option('--config <file>', 'the config file (default: the one that the library would load)')
    .option('--against <policy>', 'compare with this policy, in place of no policy')
    .option('--against-config <file>', 'take the policy to compare with from this file')
    .option('--html <file>', 'also write the charts, as one self-contained page')
    .option('--json', 'print the result as JSON')
    .helpOption('-h, --help', 'display help for command')
    .addHelpText('after', EXAMPLES)
    .action((name: string, flags: Flags) => runSimulation(name, flags, command));
  addScenarioFlags(command);
}

async function runSimulation(name: string, flags: Flags, command: Command): Promise<void> {
  const scenario = scenarioOf(flags, (problem) => command.error(`error: ${problem}`));
  if (flags.html !== undefined && !/\.html?$/i.test(flags.html)) {
    // `--html resilience.yaml`, meant as a switch and a file, must not overwrite the config.
    command.error('error: --html needs the name of the page to write, ending in .html');
  }
  const contenders = contendersFor(name, flags);
  // Here, so that the other commands start without the fake timers.
  const { simulate } = await import('./simulate.js');
  const progress = progressBar(process.stderr);
  const simulation = await simulate(scenario, contenders, progress.show).finally(progress.clear);
  if (!flags.json) print(renderTerminal(simulation, paint));
  if (flags.html !== undefined) writePage(flags.html, renderHtml(simulation));
  if (flags.json) printJson(simulation);
  else if (flags.html !== undefined) print('', `Wrote ${printable(flags.html)}`);
}

function contendersFor(name: string, flags: Flags): Contender[] {
  const { config } = loadChosenConfig(flags.config);
  const first = { label: name, policy: policyNamed(config, name) };
  const { against, againstConfig } = flags;
  if (againstConfig !== undefined) {
    const policy = policyNamed(loadChosenConfig(againstConfig).config, against ?? name);
    return [first, { label: `${policy.name} (${againstConfig})`, policy }];
  }
  return [
    first,
    against === undefined ? { label: 'no policy' } : { label: against, policy: policyNamed(config, against) },
  ];
}

function writePage(file: string, html: string): void {
  try {
    writeFileSync(file, html);
  } catch (cause) {
    throw new OpcodeError('EXECUTION_ERROR', `Cannot write ${file}: ${(cause as Error).message}`, { cause });
  }
}
