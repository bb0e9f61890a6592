import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, test, vi } from 'vitest';
import { failFirst, failWith, gate, inBothStores, next, statuses, untilAborted } from '../../test/support/workflows.js';

inBothStores((setUp) => {
  test('runs steps in order, and side by side where it can', async () => {
    const [left, right] = [gate(), gate()];
    const meet = (own, other, n) => {
      own.open();
      return other.then(() => ({ n }));
    };
    const { workflows, calls } = await setUp(
      {
        flow: {
          steps: [
            { id: 'join', action: 'join', dependsOn: ['left', 'right'], params: { size: 2 } },
            { id: 'left', action: 'left' },
            { id: 'right', action: 'right' },
          ],
        },
      },
      {
        left: () => meet(left, right, 1),
        right: () => meet(right, left, 2),
        join: ({ outputs }) => outputs.left.n + outputs.right.n,
      },
    );
    const run = await workflows.run('flow', { order: 7 });
    expect(run).toMatchObject({ status: 'completed', operations: [], steps: { join: { output: 3, attempts: 1 } } });
    expect(calls.at(-1)).toMatchObject({ input: { order: 7 }, params: { size: 2 }, attempt: 1, runId: run.id });
    expect(calls[0].outputs).toEqual({});
    expect(await workflows.get(run.id)).toEqual(run);
  });

  test('retries under the policy with one key, and stores each attempt', async () => {
    const { workflows, calls } = await setUp(
      {
        flow: {
          steps: [
            { id: 'a', action: 'a' },
            { id: 'b', action: 'b', dependsOn: 'a', retry: { max: 1 } },
            { id: 'c', action: 'c', dependsOn: 'b' },
          ],
        },
      },
      { a: failFirst(2, 'SERVICE_UNAVAILABLE'), b: failWith('STORE_ERROR') },
    );
    const run = await workflows.run('flow');
    expect(calls.map(({ attempt }) => attempt)).toEqual([1, 2, 3, 1, 2]);
    expect(new Set(calls.map(({ idempotencyKey }) => idempotencyKey)).size).toBe(2);
    expect(statuses(run)).toEqual({ a: 'completed', b: 'failed', c: 'skipped' });
    expect(run.steps.a).toMatchObject({ attempts: 3 });
    expect(run.steps.a.error).toBeUndefined();
    const attempt = (number) => ({
      number,
      code: 'STORE_ERROR',
      message: 'failed with STORE_ERROR',
      timestamp: expect.any(String),
      durationMs: expect.any(Number),
    });
    expect(run.error).toMatchObject({
      code: 'RETRY_EXHAUSTED',
      step_id: 'b',
      retry_count: 1,
      is_final: true,
      attempts: [attempt(1), attempt(2)],
    });
    expect(run.error.stack).toBeUndefined();
  });

  test('shows the error of a step in backoff as not final, and cancels the wait', async () => {
    const { workflows, called } = await setUp(
      { flow: { steps: [{ id: 'a', action: 'a', retry: { delay: '1h', maxDelay: '1h' } }] } },
      { a: failWith('SERVICE_UNAVAILABLE') },
    );
    const id = await workflows.start('flow');
    await vi.waitFor(
      async () => expect((await workflows.get(id)).steps.a).toMatchObject({ attempts: 1, error: { is_final: false } }),
      20_000,
    );
    expect(await workflows.cancel(id)).toMatchObject({
      status: 'cancelled',
      steps: { a: { status: 'cancelled', attempts: 1 } },
    });
    expect(called()).toEqual(['a']);
  });

  test('keeps a cut, redacted stack only in debug', async () => {
    const thrown = new Error('no answer from https://user:hunter2@host/path?token=abc');
    thrown.stack += '\n    at frame'.repeat(100);
    const { workflows } = await setUp(
      { flow: { steps: [{ id: 'a', action: 'a', policy: 'once' }] } },
      { a: () => Promise.reject(thrown) },
      { debug: true },
    );
    const { error } = await workflows.run('flow');
    expect(error.stack.split('\n')).toHaveLength(50);
    expect(error.truncated).toBe(true);
    expect(JSON.stringify(error)).not.toMatch(/hunter2|abc/);
  });

  test('the same idempotency key gives the same run, also at once and after its end', async () => {
    const steps = [{ id: 'a', action: 'a' }];
    const { workflows, called } = await setUp({ flow: { steps }, other: { steps } });
    const runs = await Promise.all(Array.from({ length: 10 }, () => workflows.run('flow', 1, { idempotencyKey: 'k' })));
    runs.push(await workflows.run('flow', 2, { idempotencyKey: 'k' }));
    for (const run of runs) expect(run).toEqual(runs[0]);
    expect(called()).toEqual(['a']);
    expect((await workflows.run('other', 1, { idempotencyKey: 'k' })).id).not.toBe(runs[0].id);
  });

  test('refuses what cannot be stored, and undoes a step whose output was lost', async () => {
    const { workflows, called } = await setUp(
      { flow: { compensation: 'compensate', steps: [{ id: 'a', action: 'a', compensate: 'undo' }] } },
      { a: () => ({ list: [new Map()] }) },
    );
    await expect(workflows.run('flow', { total: 1n })).rejects.toMatchObject({
      code: 'VALIDATION_ERROR',
      message: 'The input of workflow "flow" cannot be stored: total is a bigint, which is not JSON',
    });
    const { error } = await workflows.run('flow');
    expect(error).toMatchObject({
      code: 'VALIDATION_ERROR',
      step_id: 'a',
      message: expect.stringContaining('list[0] is of type Map'),
    });
    expect(called()).toEqual(['a', 'undo']);
  });

  test('stores odd data and names as they are, and hands out copies', async () => {
    const input = JSON.parse('{"__proto__":{"a":1},"constructor":"\\u0000\\ud800é","list":[1]}');
    const { workflows } = await setUp(
      {
        flow: {
          steps: [
            { id: '__proto__', action: 'spoil' },
            { id: "b'; --", action: 'echo', dependsOn: '__proto__' },
          ],
        },
      },
      { spoil: ({ input }) => input.list.push(2), echo: ({ input }) => input },
    );
    const { id, steps } = await workflows.run('flow', input);
    steps["b'; --"].output.list.push(3);
    const run = await workflows.get(id);
    expect(Object.keys(run.steps)).toEqual(['__proto__', "b'; --"]);
    expect(JSON.stringify(run.steps["b'; --"].output)).toBe(JSON.stringify(input));
  });

  test("an action has neither its starter's context nor its cancellation, and may start runs", async () => {
    const user = new AsyncLocalStorage();
    const [began, release] = [gate<string>(), gate()];
    const { workflows, resilience } = await setUp(
      { flow: { steps: [{ id: 'a', action: 'a' }] }, inner: { steps: [{ id: 'b', action: 'b' }] } },
      {
        async a({ runId, signal }) {
          began.open(runId);
          await release;
          return [user.getStore() ?? 'nobody', signal.aborted, (await workflows.run('inner')).status];
        },
      },
    );
    const request = new AbortController();
    const call = user.run('alice', () =>
      resilience.policy('once').execute(() => workflows.run('flow'), { signal: request.signal }),
    );
    const id = await began;
    request.abort();
    await expect(call).rejects.toMatchObject({ code: 'CANCELLED' });
    release.open();
    expect((await workflows.wait(id)).steps.a.output).toEqual(['nobody', false, 'completed']);
  });

  test('a long run gives each step the outputs before it', async () => {
    const steps = Array.from({ length: 120 }, (_, n) => ({
      id: `s${n}`,
      action: 'add',
      params: { n },
      dependsOn: n ? [`s${n - 1}`] : [],
    }));
    const { workflows, calls } = await setUp(
      { flow: { steps } },
      { add: ({ outputs, params }) => (outputs[`s${params.n - 1}`] ?? 0) + 1 },
    );
    expect((await workflows.run('flow')).steps.s119.output).toBe(120);
    expect({ ...calls[2].outputs }).toEqual({ s0: 1, s1: 2 });
    expect('s2' in calls[2].outputs).toBe(false);
  });

  test('a decision waits, refuses bad answers, and skips the other branch', async () => {
    const { workflows, called } = await setUp({
      flow: {
        steps: [
          { id: 'approve', decision: { options: ['ship', 'hold'] } },
          { id: 'ship', action: 'ship', when: { approve: 'ship' } },
          { id: 'track', action: 'track', dependsOn: 'ship' },
          { id: 'hold', action: 'hold', when: { approve: ['hold'] } },
        ],
      },
    });
    const asked = next(workflows, 'decision_requested');
    const { id, ...waiting } = await workflows.run('flow');
    expect(waiting).toMatchObject({
      status: 'waiting',
      steps: { approve: { decision: { options: ['ship', 'hold'] } } },
    });
    expect(await asked).toMatchObject({ runId: id, stepId: 'approve' });
    await expect(workflows.decide(id, 'approve', 'burn')).rejects.toMatchObject({ code: 'VALIDATION_ERROR' });
    await expect(workflows.decide(id, 'nothing', 'hold')).rejects.toMatchObject({ code: 'VALIDATION_ERROR' });
    await expect(workflows.resume(id)).rejects.toMatchObject({ code: 'INVALID_TRANSITION' });
    await workflows.decide(id, 'approve', 'hold');
    expect(statuses(await workflows.wait(id))).toEqual({
      approve: 'completed',
      ship: 'skipped',
      track: 'skipped',
      hold: 'completed',
    });
    expect(called()).toEqual(['hold']);
  });

  test.each([undefined, '1h'])('of answers at once, exactly one counts (timeout %s)', async (timeout) => {
    const options = ['a', 'b', 'c', 'd'];
    const { workflows } = await setUp({ flow: { steps: [{ id: 'pick', decision: { options, timeout } }] } });
    const { id } = await workflows.run('flow');
    const results = await Promise.all(
      options.map((option) =>
        workflows.decide(id, 'pick', option).then(
          () => option,
          ({ code }) => code,
        ),
      ),
    );
    expect(results.filter((result) => result !== 'INVALID_TRANSITION')).toEqual([
      (await workflows.get(id)).steps.pick.output,
    ]);
  });

  test('an expired decision warns, then takes its fallback or is routed', async () => {
    const { workflows, calls } = await setUp({
      flow: {
        steps: [
          { id: 'soft', decision: { options: ['yes', 'no'], timeout: 40, fallback: 'no' } },
          {
            id: 'hard',
            decision: { options: ['yes'], timeout: 40 },
            onError: { routes: [{ code: 'TIMEOUT_ERROR', step: 'escalate' }] },
          },
          { id: 'escalate', action: 'escalate' },
        ],
      },
    });
    const warned = [];
    workflows.on('decision_timeout_warning', ({ stepId }) => warned.push(stepId));
    const ended = next(workflows, 'workflow_ended');
    await workflows.start('flow');
    const run = await workflows.get((await ended).runId);
    expect(warned).toEqual(['soft', 'hard']);
    expect(run).toMatchObject({
      status: 'completed',
      steps: { soft: { output: 'no' }, hard: { status: 'failed', attempts: 1 } },
    });
    expect(calls[0].lastError).toMatchObject({ code: 'TIMEOUT_ERROR', stepId: 'hard' });
  });

  test("a step's timeout is an error like any other", async () => {
    const { workflows } = await setUp(
      { flow: { steps: [{ id: 'a', action: 'a', timeout: 20, retry: false, onError: 'ignore' }] } },
      { a: untilAborted },
    );
    expect(await workflows.run('flow')).toMatchObject({
      status: 'completed',
      steps: { a: { error: { code: 'TIMEOUT_ERROR' } } },
    });
  });

  test.each([
    ['fail', 'failed', 'cancelled'],
    ['cancel', 'cancelled', 'skipped'],
  ])("the workflow's timeout with %s aborts steps and clears their errors", async (onTimeout, status, stepStatus) => {
    const steps = [
      { id: 'slow', action: 'slow' },
      { id: 'flaky', action: 'flaky', retry: { delay: '1h', maxDelay: '1h' } },
      { id: 'later', action: 'later', dependsOn: 'slow' },
    ];
    const { workflows, calls } = await setUp(
      { flow: { timeout: 100, onTimeout, steps } },
      { slow: untilAborted, flaky: failWith('STORE_ERROR') },
    );
    const run = await workflows.run('flow');
    expect(run).toMatchObject({ status, error: { code: 'TIMEOUT_ERROR' } });
    expect(run.error.step_id).toBeUndefined();
    expect(statuses(run)).toEqual({ slow: stepStatus, flaky: stepStatus, later: 'skipped' });
    expect(run.steps.flaky.error).toBeUndefined();
    expect(calls[0].signal.aborted).toBe(true);
  });

  test('a suspended run resumes: a safe step begins again under its key, and an unsafe one was left to finish', async () => {
    const resumed = gate();
    const steps = [
      { id: 'read', action: 'read' },
      { id: 'charge', action: 'charge', idempotent: false },
    ];
    const { workflows, calls } = await setUp(
      { flow: { timeout: 100, onTimeout: 'suspend', steps } },
      { read: () => resumed, charge: () => resumed },
    );
    let run = await workflows.run('flow');
    expect([run.status, statuses(run)]).toEqual(['suspended', { read: 'pending', charge: 'running' }]);
    expect(calls.map(({ signal }) => signal.aborted)).toEqual([true, false]);
    resumed.open();
    // On a slow machine the fresh time may run out too.
    while (run.status === 'suspended') run = await workflows.wait((await workflows.resume(run.id)).id);
    expect(run.status).toBe('completed');
    expect(calls.filter(({ action }) => action === 'charge')).toHaveLength(1);
    expect(calls.at(-1).idempotencyKey).toBe(calls[0].idempotencyKey);
  });

  test('lists newest first, in pages, by workflow and status', async () => {
    const { workflows } = await setUp({
      ok: { steps: [{ id: 'a', action: 'a' }] },
      asks: { steps: [{ id: 'a', decision: { options: 'go' } }] },
    });
    const ids = [];
    for (const name of ['ok', 'asks', 'ok', 'asks', 'ok']) ids.unshift((await workflows.run(name)).id);
    const first = await workflows.list({ limit: 3 });
    await workflows.run('asks');
    const second = await workflows.list({ limit: 3, cursor: first.nextCursor });
    expect([...first.runs, ...second.runs].map(({ id }) => id)).toEqual(ids);
    expect(second.nextCursor).toBeUndefined();
    expect((await workflows.list({ status: 'waiting' })).runs).toHaveLength(3);
    expect((await workflows.list({ workflow: 'ok', status: 'waiting' })).runs).toEqual([]);
    for (const options of [{ limit: 0 }, { status: 'done' }, { cursor: 'x' }, { workflow: '\0' }]) {
      await expect(workflows.list(options)).rejects.toMatchObject({ code: 'VALIDATION_ERROR' });
    }
  });

  test('says what is wrong with a call', async () => {
    const { workflows } = await setUp({ flow: { steps: [{ id: 'a', action: 'a' }] } }, { a: untilAborted });
    await expect(workflows.run('flaw')).rejects.toThrow('There is no workflow "flaw". The config has flow');
    await expect(workflows.run('flow', 1, { idempotencyKey: '' })).rejects.toMatchObject({ code: 'VALIDATION_ERROR' });
    await expect(workflows.run('flow', 1, { idempotency_key: 'k' })).rejects.toThrow('no option "idempotency_key"');
    for (const id of [crypto.randomUUID(), 'a\0', undefined])
      await expect(workflows.cancel(id)).rejects.toMatchObject({ code: 'NOT_FOUND' });
    const id = await workflows.start('flow');
    await expect(workflows.list({ state: 'failed' })).rejects.toThrow('list has no option "state"');
    await expect(workflows.list(null)).rejects.toThrow('list takes its options as an object');
    await expect(workflows.wait(id, { signal: 5 })).rejects.toThrow('signal must be an AbortSignal');
    await expect(workflows.close({ drainMs: '10s' })).rejects.toThrow('drainMs must be a number');
    await expect(workflows.wait(id, { signal: AbortSignal.timeout(5) })).rejects.toMatchObject({ code: 'CANCELLED' });
    const waiting = expect(workflows.wait(id)).rejects.toMatchObject({ code: 'CANCELLED' });
    await workflows.close();
    await waiting;
    await expect(workflows.get(id)).rejects.toThrow('closed');
  });

  test('removes an ended run after its retention, and no other', async () => {
    const { workflows } = await setUp(
      {
        brief: { retention: 1, steps: [{ id: 'a', workflow: 'kept' }] },
        kept: { steps: [{ id: 'a', action: 'a' }] },
        open: { retention: 1, steps: [{ id: 'a', decision: { options: 'go' } }] },
      },
      {},
      { config: { store: { lease: '5s' } } },
    );
    const kept = [await workflows.run('open'), await workflows.run('kept')];
    const ended = gate();
    workflows.on('workflow_ended', ({ workflow }) => workflow === 'brief' && ended.open());
    const id = await workflows.start('brief');
    await ended;
    await vi.waitFor(
      async () => expect((await workflows.list()).runs.map(({ id }) => id)).toEqual([kept[1].id, kept[0].id]),
      25_000,
    );
    await expect(workflows.get(id)).rejects.toMatchObject({ code: 'NOT_FOUND' });
  });

  test('refuses an output that is too deep to copy, and the run stays readable', async () => {
    const nested = (depth) => JSON.parse(`${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`);
    const { workflows } = await setUp(
      { flow: { steps: [{ id: 'a', action: 'a' }] } },
      { a: ({ input }) => nested(input) },
    );
    expect((await workflows.run('flow', 200)).steps.a.output).toEqual(nested(200));
    expect((await workflows.run('flow', 2000)).error.message).toContain('nested more than 200 deep');
  });

  test.each([0, 1000])('an operation that meets close() starts no step (drainMs %i)', async (drainMs) => {
    const steps = [
      { id: 'ask', decision: { options: 'go' } },
      { id: 'a', action: 'a', dependsOn: 'ask' },
    ];
    const { workflows, called } = await setUp({ flow: { steps } });
    const { id } = await workflows.run('flow');
    await Promise.allSettled([workflows.decide(id, 'ask', 'go'), workflows.close({ drainMs })]);
    await new Promise(setImmediate);
    expect(called()).toEqual([]);
  });
});
