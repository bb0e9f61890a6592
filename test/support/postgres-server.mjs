// Runs a Postgres server of its own on loopback, prints its URL, and removes it all when standard input closes: that
// happens however the parent ends, whereas the server by itself outlives a killed parent. `--fsync` syncs to disk.
// Each line on standard input names one of the `commands`, and is answered with a line once that is done.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { findPostgresPrograms } from '../../scripts/setup/postgres.mjs';
import { freePort } from './free-port.mjs';

const programs = findPostgresPrograms();
if (!programs) throw new Error('Postgres is not installed: install it, or put the folder with `initdb` on PATH.');

const NOBODY = 65_534;
const asRoot = process.getuid?.() === 0;
// Postgres refuses to run as root, and another user may be unable to enter root's own temporary directory.
const directory = mkdtempSync(join(asRoot ? '/tmp' : tmpdir(), 'opcode-postgres-'));
const data = join(directory, 'data');
const options = { cwd: directory, env: { ...process.env, LC_ALL: 'C' }, ...(asRoot && { uid: NOBODY, gid: NOBODY }) };
let server;
let port;
let paused = [];

process.on('exit', () => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
process.stdout.on('error', stop);
const lines = createInterface({ input: process.stdin }).on('close', stop);
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);

const commands = {
  shutDown: () => end('SIGINT'),
  crash: () => end('SIGQUIT'),
  start: listen,
  pause() {
    server.kill('SIGSTOP');
    // Each connection has a process of its own, in a process group of its own.
    const children = execFileSync('pgrep', ['-P', String(server.pid)], { encoding: 'utf8' }).match(/\d+/g);
    paused = [server.pid, ...children.map(Number)];
    signalPaused('SIGSTOP');
  },
  resume() {
    signalPaused('SIGCONT');
    paused = [];
  },
};

function signalPaused(signal) {
  for (const pid of paused.toReversed()) {
    try {
      process.kill(pid, signal);
    } catch {
      // It ended in between.
    }
  }
}

async function end(signal) {
  commands.resume();
  if (server?.kill(signal)) await once(server, 'exit');
}

async function stop() {
  await end('SIGQUIT');
  process.exit();
}

function listen() {
  const settings = [
    'listen_addresses=127.0.0.1',
    `unix_socket_directories=${directory}`,
    'max_connections=200',
    'shared_buffers=32MB',
    `fsync=${process.argv.includes('--fsync') ? 'on' : 'off'}`,
  ];
  const args = ['-D', data, '-p', String(port), ...settings.flatMap((setting) => ['-c', setting])];
  server = spawn(join(programs, 'postgres'), args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
  return new Promise((resolve, reject) => {
    let log = '';
    server.stderr.on('data', (chunk) => {
      log = (log + chunk).slice(-4000);
      if (log.includes('ready to accept connections')) resolve();
    });
    server.once('error', reject).once('close', () => reject(new Error(`Postgres did not start:\n${log}`)));
  });
}

if (asRoot) chownSync(directory, NOBODY, NOBODY);
execFileSync(
  join(programs, 'initdb'),
  ['-D', data, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync'],
  options,
);
for (let attempt = 1; ; attempt++) {
  port = await freePort();
  try {
    await listen();
    console.log(`postgresql://postgres@127.0.0.1:${port}/postgres`);
    break;
  } catch (error) {
    // Another test may have taken the port in between.
    if (attempt === 5 || !error.message.includes('already in use')) throw error;
  }
}
lines.on('line', async (name) => {
  await commands[name]();
  console.log('done');
});
