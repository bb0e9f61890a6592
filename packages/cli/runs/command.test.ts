import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import express from 'express';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { checkout } from '../../../test/support/run.js';
import { createResilience, OpcodeError } from '../../core/index.js';
import { createWorkflows, workflowApi } from '../../workflow/index.js';

vi.setConfig({ testTimeout: 90_000 });

const TOKEN = 'Bearer hunter2';
const HOSTILE = 'Card \u001b[2J\u009b31m\u202edeclined\r\n\u0007';
const decision = { id: 'approve', decision: { options: ['ship', 'hold'] } };
const resilience = createResilience(
  {
    policies: { default: {} },
    workflows: {
      approval: { steps: [decision] },
      paged: { steps: [{ id: 'work', action: 'succeed' }] },
      slow: { timeout: '10ms', on_timeout: 'suspend', steps: [decision] },
      checkout: {
        steps: [
          { id: 'reserve', action: 'succeed', compensate: 'release' },
          { id: 'charge', action: 'decline', depends_on: ['reserve'] },
        ],
      },
      batch: {
        partial_success: { min_success_rate: '100%' },
        steps: [
          { id: 'first', action: 'succeed' },
          { id: 'second', action: 'decline' },
        ],
      },
    },
  },
  { logger: false },
);
const actions = {
  succeed: () => 'done',
  release: () => 'released',
  decline: vi.fn(() => {
    throw new OpcodeError('CONFLICT', HOSTILE);
  }),
};
const requests = [];
let workflows;
let server;
let origin;

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { server, origin: `http://127.0.0.1:${server.address().port}` };
}

async function otherServer(handler) {
  const { server, origin } = await listen(handler);
  onTestFinished(() => server.close().closeAllConnections());
  return origin;
}

beforeAll(async () => {
  workflows = await createWorkflows({ actions, resilience });
  const authorize = (request) => requests.push(request) && request.get('authorization') === TOKEN;
  ({ server, origin } = await listen(express().use('/admin', workflowApi(workflows, { authorize }))));
});
afterAll(async () => {
  server.close();
  await resilience.close();
});

function runs(args, variables = {}) {
  const env = { RESILIENCE_API_URL: `${origin}/admin`, RESILIENCE_API_HEADER: `Authorization: ${TOKEN}`, ...variables };
  return new Promise((resolve) => {
    execFile(process.execPath, [join(checkout, 'dist/cli.mjs'), 'runs', ...args], { env }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });
}

test('list filters and pages', async () => {
  expect(await runs(['list', '--workflow', 'paged'])).toEqual({ status: 0, stdout: 'No runs.\n', stderr: '' });
  const ids = [(await workflows.run('paged')).id, (await workflows.run('paged')).id];
  const filters = ['list', '--workflow', 'paged', '--status', 'completed', '--limit', '1'];
  const { stdout } = await runs(filters);
  const [, firstId, cursor] = /^ID +WORKFLOW +STATUS.+\n(\S+) +paged +completed.+\n\n.+--cursor (\S+)\n$/.exec(stdout);
  const next = JSON.parse((await runs([...filters, '--cursor', cursor, '--json'])).stdout);
  expect([firstId, ...next.runs.map(({ id }) => id)].sort()).toEqual(ids.sort());
  expect(next.nextCursor).toBeUndefined();
});

test('show names the options of a decision, and decide answers it', async () => {
  const { id } = await workflows.run('approval');
  const { stdout } = await runs(['show', id]);
  expect(stdout).toMatch(/approve +waiting +\d +decide ship or hold/);
  expect(stdout).toMatch(/Possible now: .*decide/);
  expect(await runs(['decide', id, 'approve', 'burn'])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/ship/),
  });
  expect((await runs(['decide', id, 'approve', 'hold'])).status).toBe(0);
  expect(await workflows.wait(id)).toMatchObject({ status: 'completed', steps: { approve: { output: 'hold' } } });
});

test("show explains a failure, and the server's text cannot steer the terminal", async () => {
  const { id } = await workflows.run('checkout');
  const [text, json] = await Promise.all([runs(['show', id]), runs(['show', id, '--json'])]);
  expect(text.status).toBe(0);
  expect(text.stdout).toMatch(/Error in charge: CONFLICT: Card .+declined/);
  expect(text.stdout).toContain('- reserve (undo: release)');
  expect(text.stdout).toMatch(/Possible now: .*retry-failed/);
  expect(JSON.parse(json.stdout).error).toMatchObject({ failedNode: 'charge', message: HOSTILE });
  expect((text.stdout + json.stdout).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
});

test.each([
  ['cancel', 'approval', 'cancelled'],
  ['accept-partial', 'batch', 'partial'],
  ['rollback', 'checkout', 'rolled_back'],
  ['abandon', 'checkout', 'abandoned'],
  ['retry-failed', 'checkout', 'completed'],
])('%s takes a run of %s to %s', async (command, workflow, status) => {
  const run = await workflows.run(workflow);
  expect(run.status).not.toBe(status);
  if (command === 'retry-failed') actions.decline.mockReturnValueOnce('charged');
  const result = await runs([command, run.id, '--json']);
  expect([result.status, JSON.parse(result.stdout).id]).toEqual([0, run.id]);
  expect((await workflows.wait(run.id)).status).toBe(status);
});

test('resume goes on with a suspended run, and is refused for another', async () => {
  const id = await workflows.start('slow');
  await vi.waitFor(async () => expect((await workflows.get(id)).status).toBe('suspended'), { timeout: 20_000 });
  expect((await runs(['resume', id])).status).toBe(0);
  const refused = await runs(['resume', (await workflows.run('checkout')).id, '--json']);
  expect([refused.status, JSON.parse(refused.stdout).error.code]).toEqual([1, 'INVALID_TRANSITION']);
});

test('flags replace the variables, and the URL may name the API in full', async () => {
  const url = `${origin}/admin/api/workflows/executions/`;
  const variables = { RESILIENCE_API_URL: 'nonsense', RESILIENCE_API_HEADER: 'Authorization: other' };
  const result = await runs(['list', '--url', url, '-H', `Authorization: ${TOKEN}`, '-H', 'X-Team: ops'], variables);
  expect([result.status, requests.at(-1).get('x-team')]).toEqual([0, 'ops']);
});

describe('a failure', () => {
  test.each([
    [['list'], { RESILIENCE_API_URL: undefined }, 2, '--url or RESILIENCE_API_URL'],
    [['list', '--url', 'shop:hunter2'], {}, 2, '--url must be an http'],
    [['list', '-H', 'Bearer hunter2'], {}, 2, '--header must look like'],
    [['list', '--timeout', '0'], {}, 2, 'at least 1ms'],
    [['decide', 'id'], {}, 2, 'missing required argument'],
    [['list'], { RESILIENCE_API_HEADER: '' }, 1, 'Not authorized. Send credentials with --header'],
    [['list', '--status', 'lost'], {}, 1, 'VALIDATION_ERROR'],
    [['show', 'a/b?c'], {}, 1, 'NOT_FOUND'],
    [['cancel', ''], {}, 1, 'not the id of a run'],
  ])('of %j with %j exits with %d', async (args, variables, status, message) => {
    const result = await runs(args, variables);
    expect(result).toEqual({ status, stdout: '', stderr: expect.stringContaining(message) });
    expect(result.stderr).not.toContain('hunter2');
  });

  test('never repeats the credentials of a URL', async () => {
    const { status, stderr } = await runs(['list', '--url', origin.replace('//', '//ann:hunter2@')]);
    expect([status, stderr.includes('takes no credentials'), stderr.includes('hunter2')]).toEqual([2, true, false]);
  });

  test.each([
    [200, '<html>', 'did not answer with runs'],
    [404, 'Cannot GET', 'answered 404. Is workflowApi mounted'],
    [502, 'null', 'answered 502'],
    [307, '', 'redirects (307), which is not followed'],
  ])('says what is wrong when something else answers %d', async (status, body, message) => {
    const url = await otherServer((_request, response) => response.writeHead(status, { Location: origin }).end(body));
    const result = await runs(['show', 'id', '--url', url]);
    expect(result).toEqual({ status: 1, stdout: '', stderr: expect.stringContaining(message) });
  });

  test.each([
    ['is cut', (request) => request.socket.destroy(), '1m'],
    ['times out', () => {}, '200ms'],
  ])('of a change that %s is not repeated, and says that it may have been made', async (_how, handle, timeout) => {
    const handler = vi.fn(handle);
    const { status, stderr } = await runs([
      'rollback',
      'id',
      '--url',
      await otherServer(handler),
      '--timeout',
      timeout,
    ]);
    expect([status, stderr]).toEqual([1, expect.stringContaining('may have been made')]);
    expect(handler.mock.calls.length).toBeLessThanOrEqual(1);
  });
});
