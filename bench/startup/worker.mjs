// Imports nothing before the clock starts, so that no contender finds its built-in modules already loaded.
const { contender } = JSON.parse(process.argv[2]);

const startedAt = performance.now();
if (contender === 'express') {
  await import('express');
} else {
  const { loadResilience } = await import('opcode-resilience');
  loadResilience(`${import.meta.dirname}/../../config/resilience.yaml`).policy('default');
}
const elapsedMs = performance.now() - startedAt;

// The debugger lists every script that was compiled, whichever module system loaded it.
const { Session } = await import('node:inspector');
const packages = new Set();
const session = new Session();
session.connect();
session.on('Debugger.scriptParsed', ({ params }) => {
  const name = /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(params.url)?.[1];
  if (name) packages.add(name);
});
session.post('Debugger.enable');
process.send({ result: { elapsedMs, packages: [...packages].sort() } });
