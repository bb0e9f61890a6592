import { type Command, InvalidArgumentError } from 'commander';
import { type ConfigProblem, didYouMean, isOpcodeError, loadConfigText, readText } from '../../core/index.js';
import { chooseConfigFile } from '../config-file.js';
import { EXIT_FAILURE, paint, plural, print, printable, printJson } from '../output.js';
import { formatFinding } from './report.js';
import { RULES, type Warning } from './warning.js';
import { findWarnings } from './warnings.js';

interface Flags {
  readonly config?: string;
  readonly strict?: boolean;
  readonly ignore?: readonly string[];
  readonly json?: boolean;
}

function addRules(list: string, earlier: readonly string[] = []): string[] {
  const rules = list.split(',').map((rule) => rule.trim());
  const unknown = rules.find((rule) => !RULES.includes(rule));
  if (unknown === undefined) return [...earlier, ...rules];
  throw new InvalidArgumentError(
    `There is no such rule${didYouMean(unknown, RULES) || `; there are ${RULES.join(', ')}.`}`,
  );
}

function inspect(file: string): { text: string; errors: readonly ConfigProblem[]; warnings: Warning[] } {
  let text = '';
  try {
    text = readText(file);
    const loaded = loadConfigText(text, file);
    const errors = loaded.empty ? [{ file, path: '', message: 'the file sets nothing; a reload would reject it' }] : [];
    return { text, errors, warnings: findWarnings(loaded) };
  } catch (error) {
    if (!isOpcodeError(error) || !Array.isArray(error.details?.problems)) throw error;
    return { text, errors: error.details.problems, warnings: [] };
  }
}

function check(given: string | undefined, { config, strict, ignore = [], json }: Flags, command: Command): void {
  if (given !== undefined && config !== undefined) command.error('error: name the file only once');
  const file = chooseConfigFile(given ?? config);
  const { text, errors, warnings: found } = inspect(file);
  const warnings = found.filter(({ rule }) => !ignore.includes(rule));
  const ok = errors.length === 0 && !(strict && warnings.some(({ advice }) => !advice));
  if (!ok) process.exitCode = EXIT_FAILURE;
  if (json) {
    printJson({ file, ok, errors, warnings });
    return;
  }
  const lines = text.split('\n');
  for (const finding of [...errors, ...warnings]) print(formatFinding(finding, lines));
  const advice = warnings.filter((found) => found.advice).length;
  const counts =
    errors.length > 0 ? plural(errors.length, 'error') : `valid, ${plural(warnings.length - advice, 'warning')}`;
  const failure = !ok && errors.length === 0 ? ', which --strict does not allow' : '';
  print(
    paint(
      ok ? 'green' : 'red',
      `${printable(file)}: ${counts}${failure}${advice > 0 ? `; ${plural(advice, 'piece', 'pieces')} of advice` : ''}`,
    ),
  );
}

export function registerCheck(program: Command): void {
  program
    .command('check')
    .description('report the errors in a config, then what is probably a mistake')
    .argument('[file]', 'the config (default: the file that the library would load)')
    .option('--config <file>', 'the same as [file], as in the other commands')
    .option('--strict', 'fail on warnings too')
    .option('--ignore <rules>', `leave out warnings, by rule, with commas: ${RULES.join(', ')}`, addRules)
    .option('--json', 'print the result as JSON')
    .action(check);
}
