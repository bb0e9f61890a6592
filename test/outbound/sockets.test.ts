import { getEventListeners } from 'node:events';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { clients } from './clients.js';
import { answer, drip, failure, hang, instance, ok, retry, until, upstream } from './upstream.js';

const listeners = (signal: AbortSignal) => getEventListeners(signal, 'abort').length;

describe.each(clients)('%s', (_name, client) => {
  it('cancels in flight: no retry, no fallback, no socket, no listener', async () => {
    const controller = new AbortController();
    const { url, received } = await upstream(() => controller.abort());
    const { resilience, retries } = instance({ retry, fallback: { value: 1 } });
    const error = await failure(client({ resilience })(url, { signal: controller.signal }));
    expect([error.code, retries, listeners(controller.signal)]).toEqual(['CANCELLED', [], 0]);
    await until(() => expect(received).toMatchObject([{ closed: true }]));
  });

  it('cancels in a backoff wait', async () => {
    const { url } = await upstream(answer(500));
    const { resilience } = instance({ retry: { delay: '1h', max_delay: '1h' } });
    const controller = new AbortController();
    resilience.on('retry', () => setImmediate(() => controller.abort()));
    expect((await failure(client({ resilience })(url, { signal: controller.signal }))).code).toBe('CANCELLED');
  });

  it('cancels before the start', async () => {
    const { url, received } = await upstream(ok);
    const error = await failure(client({ resilience: instance().resilience })(url, { signal: AbortSignal.abort() }));
    expect([error.code, received]).toEqual(['CANCELLED', []]);
  });

  it('closes a GET when the call around it is cancelled, and lets a POST finish', async () => {
    let answerWrite = () => {};
    const read = await upstream(hang);
    const write = await upstream((response, request) => {
      answerWrite = () => ok(response, request);
    });
    const { resilience } = instance({});
    const send = client({ resilience });
    const controller = new AbortController();
    let calls = [];
    const work = () => {
      calls = [send(read.url), send(write.url, { method: 'POST' })];
      return Promise.all(calls);
    };
    const outer = failure(resilience.policy('default').execute(work, { signal: controller.signal }));
    await until(() => expect([read.received.length, write.received.length]).toEqual([1, 1]));
    controller.abort();
    await outer;
    await until(() => expect(read.received[0].closed).toBe(true));
    answerWrite();
    expect((await calls[1]).status).toBe(200);
  });

  it('closes the socket of a hedge that lost', async () => {
    const { url, received } = await upstream(hang, ok);
    const { resilience } = instance({ hedge: { delay: 20, max_attempts: 2 } });
    expect((await client({ resilience })(url)).data).toEqual({ ok: true });
    await until(() => expect(received).toMatchObject([{ closed: true }, { closed: true }]));
  });

  it('frees a discarded body before it waits', async () => {
    const { url, received } = await upstream(drip(500));
    const { resilience } = instance({ retry: { delay: '1h', max_delay: '1h' } });
    const controller = new AbortController();
    const call = failure(client({ resilience })(url, { stream: true, signal: controller.signal }));
    await until(() => expect(received).toMatchObject([{ closed: true }]));
    controller.abort();
    await call;
  });

  it('frees the body of a response that a fallback replaces', async () => {
    const { url, received } = await upstream(drip(500));
    await client({ resilience: instance({ fallback: { value: 1 } }).resilience })(url, { stream: true });
    await until(() => expect(received).toMatchObject([{ closed: true }]));
  });

  it("lets the caller's signal abort a streamed body", async () => {
    const { url, received } = await upstream(drip(200));
    const controller = new AbortController();
    const { signal } = controller;
    const { data } = await client({ resilience: instance().resilience })(url, { stream: true, signal });
    const reading = failure(text(data));
    controller.abort();
    expect((await reading).name).toMatch(/AbortError|CanceledError/);
    await until(() => expect([received[0].closed, listeners(signal)]).toEqual([true, 0]));
  });

  it('keeps one listener on a shared signal while bodies are open, and none after', async () => {
    const { url } = await upstream(ok);
    const { signal } = new AbortController();
    const send = client({ resilience: instance().resilience });
    const bodies = [];
    for (let count = 0; count < 15; count++) bodies.push((await send(url, { stream: true, signal })).data);
    expect(listeners(signal)).toBe(1);
    await Promise.all(bodies.map(text));
    await until(() => expect(listeners(signal)).toBe(0));
  });
});
