import express from 'express';
import Koa from 'koa';
import request from 'supertest';
import { describe, expect, onTestFinished, test } from 'vitest';
import { failWith, useBench } from '../../../test/support/workflows.js';
import { workflowApi } from '../index.js';

const BASE = '/api/workflows/executions';
const setUp = useBench();
const authorize = (incoming) => incoming.get('authorization') === 'operator';

test('needs authorize, and workflows that were awaited', async () => {
  const { workflows } = await setUp({});
  expect(() => workflowApi(workflows, {})).toThrow('authorize');
  expect(() => workflowApi(Promise.resolve(workflows), { authorize })).toThrow('await');
});

describe.each([
  ['Express', () => express()],
  ['Koa', () => new Koa()],
])('in %s', (_name, createApp) => {
  async function serve() {
    const { workflows } = await setUp(
      {
        asks: { steps: [{ id: 'approve', decision: { options: ['ship', 'hold'] } }] },
        fails: { steps: [{ id: 'charge', action: 'charge' }] },
        halves: {
          partialSuccess: { minSuccessRate: '90%' },
          steps: [
            { id: 'ok', action: 'ok' },
            { id: 'charge', action: 'charge' },
          ],
        },
        slow: { timeout: 200, onTimeout: 'suspend', steps: [{ id: 'wait', action: 'wait' }] },
      },
      { charge: failWith('SERVICE_UNAVAILABLE'), wait: () => new Promise(() => {}) },
    );
    const server = createApp().use(workflowApi(workflows, { authorize })).listen(0, '127.0.0.1');
    await new Promise((resolve) => server.once('listening', resolve));
    onTestFinished(() => void server.close());
    return {
      workflows,
      server,
      get: (path) =>
        request(server)
          .get(BASE + path)
          .set('authorization', 'operator'),
      post: (path, body = {}) =>
        request(server)
          .post(BASE + path)
          .set('authorization', 'operator')
          .send(body),
    };
  }

  test('lists runs, and shows a failure', async () => {
    const { workflows, get } = await serve();
    const failed = await workflows.run('fails');
    const waiting = await workflows.run('asks');
    const { body: page } = await get('?limit=1').expect(200);
    expect(page.runs).toMatchObject([{ id: waiting.id, status: 'waiting' }]);
    expect((await get(`?status=failed&cursor=${page.nextCursor}`)).body.runs).toMatchObject([{ id: failed.id }]);
    expect((await get(`/${failed.id}`).expect(200)).body).toMatchObject({
      status: 'failed',
      startedAt: failed.startedAt,
      endedAt: failed.endedAt,
      error: {
        failedNode: 'charge',
        errorType: 'RETRY_EXHAUSTED',
        message: failed.error.message,
        retryCount: 2,
        retriable: false,
        nodeErrors: { charge: { is_final: true, attempts: [{ number: 1 }, { number: 2 }, { number: 3 }] } },
      },
    });
  });

  test.each([
    ['asks', 'decide', 'completed'],
    ['asks', 'cancel', 'cancelled'],
    ['slow', 'resume', 'running'],
    ['halves', 'accept-partial', 'partial'],
    ['halves', 'retry-failed', 'running'],
    ['fails', 'rollback', 'rolled_back'],
    ['fails', 'abandon', 'abandoned'],
  ])('takes a run of %s through %s to %s', async (workflow, operation, status) => {
    const { workflows, post } = await serve();
    const { id } = await workflows.run(workflow);
    expect((await post(`/${id}/${operation}`, { stepId: 'approve', option: 'ship' }).expect(200)).body.status).toBe(
      status,
    );
  });

  test('refuses strangers and bad requests, and changes nothing', async () => {
    const { workflows, server, get, post } = await serve();
    const { id } = await workflows.run('asks');
    await request(server).get(BASE).expect(403);
    await request(server).post(`${BASE}/${id}/cancel`).send({}).expect(403);
    await get('?limit=many').expect(400);
    await get('/unknown').expect(404);
    await post(`/${id}/decide`, { option: ['ship'] }).expect(400);
    expect((await post(`/${id}/resume`).expect(409)).body.error.code).toBe('INVALID_TRANSITION');
    expect((await workflows.get(id)).status).toBe('waiting');
  });
});
