import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { checkout, runNode, runTool } from '../support/run.js';

// Inside the checkout, so that the output can import the built package by its own name.
mkdirSync(join(checkout, '.tmp'), { recursive: true });
const folder = mkdtempSync(join(checkout, '.tmp', 'modes-'));
afterAll(() => rmSync(folder, { recursive: true }));

it.each([
  ['standard', []],
  ['legacy', ['--experimentalDecorators', '--emitDecoratorMetadata']],
])('compiles and runs in %s mode', { timeout: 300_000 }, async (mode, flags) => {
  const common = ['--strict', '--skipLibCheck', '--target', 'es2022', '--lib', 'es2022', '--types', 'node'];
  const output = ['--module', 'nodenext', '--rootDir', import.meta.dirname, '--outDir', join(folder, mode)];
  await runTool('tsc', [...common, ...output, ...flags, join(import.meta.dirname, 'fixture.mts')]);
  expect((await runNode([join(folder, mode, 'fixture.mjs')])).stdout).toBe('passed\n');
});
