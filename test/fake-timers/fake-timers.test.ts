import { afterEach, describe, expect, it, vi } from 'vitest';
import * as library from '../../packages/core/public.js';
import { checkout, runTool } from '../support/run.js';
import describeFakeTimers from './cases.cjs';

describe('under vitest', () => describeFakeTimers({ describe, it, afterEach, expect, runner: vi, library }));

it('holds under Jest too', { timeout: 300_000 }, async () => {
  const config = { rootDir: checkout, roots: [import.meta.dirname], testMatch: ['**/*.spec.cjs'], testTimeout: 30_000 };
  const { stderr } = await runTool('jest', ['--config', JSON.stringify(config)]);
  expect(stderr).toMatch(/Tests: +(\d+) passed, \1 total/);
});
