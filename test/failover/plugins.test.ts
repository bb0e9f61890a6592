import { describe, expect, it } from 'vitest';
import { configFile, runCli } from '../../packages/cli/testing/run-cli.js';
import { createResilience, currentAttempt, OpcodeError } from '../../packages/core/index.js';
import { Resilient } from '../../packages/decorators/index.js';
import { createWorkflows } from '../../packages/workflow/index.js';

const failover = { endpoints: ['large', 'small'] };
const instance = (config) => createResilience(config, { logger: false });

function ask(endpoint) {
  if (endpoint === 'large') throw new OpcodeError('SERVICE_UNAVAILABLE', 'down');
  return endpoint;
}

it('tells a decorated method its endpoint, and gives the method a breaker for each', async () => {
  const resilience = instance({});
  class Models {
    async answer() {
      return ask(currentAttempt().endpoint);
    }
  }
  Resilient({ resilience, failover, circuitBreaker: {} })(Models);
  expect(await new Models().answer()).toBe('small');
  expect(resilience.breakers().map(({ target }) => target)).toEqual([
    'Models.answer at large',
    'Models.answer at small',
  ]);
});

describe('a workflow step', () => {
  async function run(step, action, times = 1) {
    const resilience = instance({
      policies: { default: { retry: { maxAttempts: 2, delay: 1 } } },
      workflows: { w: { steps: [{ id: 's', action: 'act', failover, ...step }] } },
    });
    const workflows = await createWorkflows({ resilience, actions: { act: action } });
    const statuses = [];
    while (statuses.length < times) statuses.push((await workflows.run('w')).status);
    await resilience.close();
    return statuses;
  }

  it('is told its endpoint', async () => {
    const path = [];
    expect(await run({}, ({ endpoint }) => path.push(endpoint) && ask(endpoint))).toEqual(['completed']);
    expect(path).toEqual(['large', 'small']);
  });

  it.each([
    [{}, ['large', 'large']],
    [{ idempotent: true }, ['large', 'small']],
  ])('that reads its key under %j goes to %j', async (step, expected) => {
    const path = [];
    await run(step, ({ endpoint, idempotencyKey }) => idempotencyKey && path.push(endpoint) && ask(endpoint));
    expect(path).toEqual(expected);
  });

  it('never gets its key at another endpoint', async () => {
    const path = [];
    const balanced = { failover: { ...failover, strategy: 'balanced' } };
    const statuses = await run(balanced, ({ endpoint, idempotencyKey }) => idempotencyKey && path.push(endpoint), 2);
    expect([statuses, path]).toEqual([Array(2).fill('completed'), Array(2).fill('large')]);
  });
});

describe('the command', () => {
  const URLS = 'endpoints: ["https://127.0.0.1:1/v1", "http://127.0.0.1:2", "http://127.0.0.1:3"]';
  const SOUND = 'circuit_breaker: auto, timeout: 1s';
  const cli = async (command, keys, ...args) => {
    const file = configFile(`policies: { default: { ${keys} } }\nroutes: { /x: default }`);
    return (await runCli([command, ...args, ...(command === 'check' ? [] : ['--config']), file])).stdout;
  };

  it.each([
    [`${SOUND}, failover: { ${URLS} }`, []],
    [`${SOUND}, failover: { endpoints: a }`, ['with one endpoint']],
    [`${SOUND}, failover: { endpoints: [a, "http://127.0.0.1"] }`, ['only some of these']],
    [`${SOUND}, failover: { endpoints: "a, b", forward_credentials: true }`, ['no endpoint is a URL']],
    [`${SOUND}, failover: { ${URLS}, forward_credentials: true }`, ['in clear']],
    [`timeout: 1s, failover: { ${URLS} }`, ['without a breaker']],
    [
      `circuit_breaker: { mode: auto, scope: policy }, timeout: 1s, failover: { ${URLS} }`,
      ['one breaker for the whole policy'],
    ],
    [`${SOUND}, bulkhead: { max_concurrent: 5, scope: policy }, failover: { ${URLS} }`, ['the one bulkhead']],
    [
      `circuit_breaker: auto, timeout: { attempt: false, total: 5s }, failover: { ${URLS} }`,
      ['all the time of a call'],
    ],
    [`circuit_breaker: auto, timeout: { attempt: 1s, on_timeout: fail }, failover: { ${URLS} }`, ['times out fails']],
  ])('checks %s', async (keys, expected) => {
    const { errors, warnings } = JSON.parse(await cli('check', keys, '--json'));
    expect([errors, warnings.map(({ message }) => message)]).toEqual([
      [],
      expected.map((text) => expect.stringContaining(text)),
    ]);
  });

  it.each([
    ['default', 3, 'goes at once to an endpoint'],
    ['POST https://127.0.0.1:1/v1/pay', 3, 'This POST moves on only where it provably did not run'],
    ['https://127.0.0.1:1/v2', 1, 'under none of failover.endpoints'],
    ['GET /x', 1, 'An inbound request never fails over'],
  ])('explains %s', async (subject, attempts, note) => {
    const text = await cli('explain', `timeout: 1s, failover: { ${URLS} }`, subject);
    expect(text).toContain(note);
    expect(text).toContain(`Worst case: ${attempts}s`);
  });

  it('explains a hedge that follows latency, and where it was written', async () => {
    const text = await cli('explain', 'hedge: { delay: P95 }', 'default');
    expect(text).toMatch(/hedge\.delay +p95 +\S+:1 policies\.default\.hedge\.delay/);
    expect(text).toContain("after the target's recent p95");
  });
});
