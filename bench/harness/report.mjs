import { median, quantile } from './statistics.mjs';

export const OURS = 'opcode-resilience';

/** Three significant digits, without an exponent. */
export function figure(value) {
  if (!Number.isFinite(value)) return String(value);
  const decimals = Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 10 ? 1 : 2;
  return value.toLocaleString('en-US', { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export const count = (value) => Math.round(value).toLocaleString('en-US');

/** The median, with the first and third quartile in brackets. */
export function spread(values, unit = '', format = figure) {
  const range = values.length > 1 ? ` (${format(quantile(values, 0.25))} to ${format(quantile(values, 0.75))})` : '';
  return `${format(median(values))}${unit}${range}`;
}

/** Prints Markdown as results arrive, and collects the goals. */
export class Report {
  goals = [];

  section(title, method) {
    console.log(`\n### ${title}\n\n${method}`);
  }

  table(header, rows) {
    const line = (cells) => `| ${cells.join(' | ')} |`;
    console.log(`\n${[line(header), line(header.map(() => '---')), ...rows.map(line)].join('\n')}`);
  }

  goal(text, measured, met) {
    this.goals.push({ text, measured, met });
    console.log(`\n**${met ? 'Met' : 'Missed'}:** ${text}. Measured: ${measured}.`);
  }

  summary() {
    if (this.goals.length === 0) return;
    this.section('Goals', `${this.goals.filter(({ met }) => met).length} of ${this.goals.length} were met.`);
    this.table(
      ['Goal', 'Measured', 'Result'],
      this.goals.map(({ text, measured, met }) => [text, measured, met ? 'met' : '**missed**']),
    );
  }
}
