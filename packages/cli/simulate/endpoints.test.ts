import { expect, test } from 'vitest';
import { configFile, runCli } from '../testing/run-cli.js';

const YAML = `policies:
  one: { extends: standard, timeout: { attempt: 3s, total: 10s } }
  two: { extends: one, failover: { endpoints: ["http://127.0.0.1:1/a", "http://127.0.0.1:1/b"] } }`;
const simulated = async (...flags) =>
  JSON.parse((await runCli(['simulate', 'two', '--config', configFile(YAML), '--json', ...flags])).stdout);

test('an outage hits only the first endpoint', async () => {
  const [two, one] = (await simulated('--against', 'one', '--rate', '20', '--duration', '100s')).runs;
  expect(two.successRate).toBeGreaterThan(0.99);
  expect(one.successRate).toBeLessThan(0.85);
  expect(two.amplification.duringOutage).toBeLessThan(0.5);
});

test('so does the trouble of the suite', async () => {
  const { rows } = await simulated('--suite', '--rate', '5');
  const [ours, theirs] = rows.find(({ id }) => id === 'outage').results;
  expect(ours.answered).toBeGreaterThan(0.99);
  expect(theirs.answered).toBeLessThan(0.7);
});
