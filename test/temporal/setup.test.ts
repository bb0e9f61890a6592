import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { findTemporal, installTemporal } from '../../scripts/setup/temporal.mjs';

const MICROMAMBA =
  'micromamba create --yes --quiet --prefix HERE --override-channels --channel conda-forge temporalio-cli';
const intoPrefix = ': > "$5/bin/temporal"';
const ontoPath = ': > "$PATH/temporal"';

test.skipIf(process.platform === 'win32').each([
  [{ temporal: '', micromamba: intoPrefix }, [], 'temporal'],
  [{ micromamba: intoPrefix, brew: ontoPath }, [MICROMAMBA], 'HERE/bin/temporal'],
  [{ micromamba: 'exit 1', brew: ontoPath }, [MICROMAMBA, 'brew install temporal'], 'temporal'],
  [{}, [], undefined],
])('with the programs %j, the set-up runs %j', (programs, commands, found) => {
  const folder = mkdtempSync(join(tmpdir(), 'opcode-setup-'));
  const [prefix, log] = [join(folder, 'prefix'), join(folder, 'log')];
  mkdirSync(join(prefix, 'bin'), { recursive: true });
  writeFileSync(log, '');
  for (const [name, script] of Object.entries(programs)) {
    writeFileSync(join(folder, name), `#!/bin/sh\necho ${name} "$@" >> "${log}"\n${script}\n`, { mode: 0o755 });
  }
  vi.stubEnv('PATH', folder);
  vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => {
    vi.unstubAllEnvs();
    vi.restoreAllMocks();
    rmSync(folder, { recursive: true });
  });
  installTemporal(prefix);
  expect(readFileSync(log, 'utf8').replace(prefix, 'HERE').split('\n').slice(0, -1)).toEqual(commands);
  expect(findTemporal(prefix)?.replace(prefix, 'HERE')).toBe(found);
});
