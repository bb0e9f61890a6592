import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Connection } from '@temporalio/client';
import { vi } from 'vitest';
import { findTemporal } from '../../scripts/setup/temporal.mjs';
import { freePort } from '../support/free-port.mjs';

const HOST = '127.0.0.1';
const SETTINGS = {
  'frontend.enableServerVersionCheck': false,
  // Otherwise every wait of under a second takes a second.
  'history.timerProcessorMaxTimeShift': '10ms',
};

/** A Temporal server of the test's own, on loopback. It keeps nothing on disk, and has no UI to check for updates. */
export async function startTemporal() {
  const command = findTemporal();
  if (!command) throw new Error('These tests need `temporal` on the PATH: install the Temporal CLI.');
  const port = await freePort();
  const settings = Object.entries(SETTINGS).map(
    ([key, value]) => `--dynamic-config-value=${key}=${JSON.stringify(value)}`,
  );
  const child = spawn(command, ['server', 'start-dev', '--headless', `--ip=${HOST}`, `--port=${port}`, ...settings], {
    env: { ...process.env, TEMPORAL_VERSION_CHECK_DISABLED: '1' },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const closed = once(child, 'close');
  let log = '';
  await new Promise<void>((resolve, reject) => {
    for (const output of [child.stdout, child.stderr]) {
      output.on('data', (chunk) => {
        log += chunk;
        if (/Server:\s/.test(log)) resolve();
      });
    }
    closed.then(() => reject(new Error(`temporal did not start:\n${log}`)), reject);
  });
  const address = `${HOST}:${port}`;
  const connection = await Connection.connect({ address });
  await vi.waitFor(() => connection.workflowService.describeNamespace({ namespace: 'default' }), { timeout: 60_000 });
  return {
    address,
    connection,
    async stop() {
      await connection.close();
      process.off('exit', kill);
      kill();
      await closed;
    },
  };
}
