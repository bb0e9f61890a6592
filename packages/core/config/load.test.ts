import { expect, test } from 'vitest';
import { loadConfigFile } from './index.js';

test('the shipped file loads without handlers or variables', () => {
  const { config } = loadConfigFile('config/resilience.yaml', { handlerNames: new Set(), env: {} });
  expect(config.policies.get('http-action').retry).toMatchObject({ maxAttempts: 3, delayMs: 2000, maxDelayMs: 60_000 });
});
