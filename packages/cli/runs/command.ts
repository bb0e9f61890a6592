import { type Command, Option } from 'commander';
import { durationFlag } from '../flags.js';
import { print, printJson } from '../output.js';
import { type ApiRun, changeRun, getRun, listRuns } from './api.js';
import { endpointOf, HEADER_VARIABLE, URL_VARIABLE } from './endpoint.js';
import { describePage, describeRun } from './report.js';

/** Each name is also the route of the HTTP API. */
const CHANGES = {
  resume: 'go on with a suspended run',
  cancel: 'stop a run that has not ended',
  'accept-partial': 'take the steps that succeeded as the result',
  'retry-failed': 'run the failed steps again',
  rollback: 'undo the steps that took effect',
  abandon: 'give a run up, and leave its effects in place',
};

function subcommand(runs: Command, usage: string, description: string): Command {
  const addHeader = (header: string, earlier: string[] = []): string[] => [...earlier, header];
  return runs
    .command(usage)
    .description(description)
    .option('--url <url>', `where workflowApi is mounted (or ${URL_VARIABLE})`)
    .option('-H, --header <header>', `"Name: value" to send; may be repeated (or ${HEADER_VARIABLE})`, addHeader)
    .addOption(
      new Option('--timeout <duration>', 'how long to wait for the answer')
        .argParser(durationFlag)
        .default(30_000, '30s'),
    )
    .option('--json', "print the API's answer as JSON");
}

function printRun(command: Command, run: ApiRun): void {
  if (command.opts().json) printJson(run);
  else print(describeRun(run).join('\n'));
}

export function registerRuns(program: Command): void {
  const runs = program.command('runs').description('list and steer workflow runs, through their HTTP API');

  subcommand(runs, 'list', 'list runs, newest first')
    .option('--workflow <name>', 'only runs of this workflow')
    .option('--status <status>', 'only runs with this status, such as waiting or failed')
    .option('--limit <count>', 'runs on a page, from 1 to 200 (default: 50)')
    .option('--cursor <cursor>', 'go on from an earlier page')
    .action(async ({ workflow, status, limit, cursor, json }, command: Command) => {
      const page = await listRuns(endpointOf(command), { workflow, status, limit, cursor });
      if (json) printJson(page);
      else print(...describePage(page));
    });

  subcommand(runs, 'show <id>', "show a run's steps and errors, and what can be done with it").action(
    async (id: string, _flags, command: Command) => printRun(command, await getRun(endpointOf(command), id)),
  );

  subcommand(runs, 'decide <id> <step> <option>', 'answer a decision that a run is waiting for').action(
    async (id: string, stepId: string, option: string, _flags, command: Command) =>
      printRun(command, await changeRun(endpointOf(command), id, 'decide', { stepId, option })),
  );

  for (const [name, description] of Object.entries(CHANGES)) {
    subcommand(runs, `${name} <id>`, description).action(async (id: string, _flags, command: Command) =>
      printRun(command, await changeRun(endpointOf(command), id, name)),
    );
  }
}
