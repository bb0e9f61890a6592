import { fork } from 'node:child_process';

const KEPT_STDERR_CHARACTERS = 4000;
const ANSWER_LIMIT_MS = 300_000;

/** Runs a module that calls `serve` in a process of its own. `ask` calls one of its functions, one at a time. */
export async function startWorker(url, settings = {}) {
  const child = fork(url, [JSON.stringify(settings)], {
    execArgv: ['--expose-gc'],
    env: { ...process.env, NODE_ENV: 'production' },
    stdio: ['ignore', 'inherit', 'pipe', 'ipc'],
  });
  const label = JSON.stringify(settings);
  let stderr = '';
  let pending;
  let ended = false;
  child.stderr.on('data', (chunk) => {
    stderr = (stderr + chunk).slice(-KEPT_STDERR_CHARACTERS);
  });
  child.on('message', ({ result, error }) => pending?.(error, result));
  child.on('error', (error) => pending?.(error.message));
  child.on('close', () => {
    ended = true;
    pending?.(`its process ended\n${stderr}`);
  });

  const nextAnswer = () =>
    new Promise((resolve, reject) => {
      const limit = setTimeout(() => pending('it gave no answer'), ANSWER_LIMIT_MS);
      pending = (error, result) => {
        clearTimeout(limit);
        pending = undefined;
        if (error) reject(new Error(`${label}: ${error}`));
        else resolve(result);
      };
    });

  return {
    ready: await nextAnswer(),
    ask(name, argument) {
      if (ended) throw new Error(`${label}: its process ended\n${stderr}`);
      child.send({ name, argument });
      return nextAnswer();
    },
    async stop() {
      if (ended) return;
      child.kill('SIGKILL');
      // Not `once`, which would reject for a message still on its way, and hide the error that ended the suite.
      await new Promise((resolve) => child.on('close', resolve));
    },
  };
}

/** Gives `use` a function that starts workers, and ends them all however `use` ends. */
export async function withWorkers(use) {
  const workers = [];
  try {
    return await use(async (url, settings) => {
      workers.push(await startWorker(url, settings));
      return workers.at(-1);
    });
  } finally {
    await Promise.all(workers.map((worker) => worker.stop()));
  }
}

export const workerSettings = () => JSON.parse(process.argv[2]);

/** The worker's side: answers `ask`, and ends with its parent. */
export function serve(functions, ready = null) {
  process.on('disconnect', () => process.exit());
  process.on('message', async ({ name, argument }) => {
    try {
      process.send({ result: await functions[name](argument) });
    } catch (error) {
      process.send({ error: error?.stack ?? String(error) });
    }
  });
  process.send({ result: ready });
}

/** Microseconds of CPU that this process has used, on all of its threads. */
export function cpuMicroseconds() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/** The bytes that survive a full collection, with those of typed arrays. */
export function heapBytes() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
