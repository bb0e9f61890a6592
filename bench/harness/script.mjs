import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const GOAL = /^\*\*(Met|Missed):\*\* (.*)\. Measured: (.*)\.$/;

/** Makes a suite of a stand-alone script that prints its own Markdown, and collects the goals in it. */
export const scriptSuite =
  (url) =>
  async ({ report, quick }) => {
    const file = fileURLToPath(url);
    const child = spawn(process.execPath, quick ? [file, '--quick'] : [file], { stdio: ['ignore', 'pipe', 'inherit'] });
    createInterface(child.stdout).on('line', (line) => {
      console.log(line);
      const [, result, text, measured] = GOAL.exec(line) ?? [];
      if (result) report.goals.push({ text, measured, met: result === 'Met' });
    });
    const [code, signal] = await once(child, 'close');
    if (code !== 0) throw new Error(`${file} ended with ${signal ?? `exit code ${code}`}`);
  };
