// node run-scenario.cjs import|require ENTRY: runs its scenario, and prints the packages that were required.
const runScenario = require('./scenarios.cjs');

const [loader, entry] = process.argv.slice(2);

runScenario(entry, loader === 'import' ? (name) => import(name) : require).then(() => {
  const packages = Object.keys(require.cache).flatMap(
    (file) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file)?.[1] ?? [],
  );
  console.log(JSON.stringify([...new Set(packages)]));
});
