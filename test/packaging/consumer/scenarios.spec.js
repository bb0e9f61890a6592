const runScenario = require('./scenarios.cjs');

test.each(process.env.ENTRIES.split(','))('%s', (entry) => runScenario(entry, require), 120_000);
