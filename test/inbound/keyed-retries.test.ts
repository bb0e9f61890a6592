import { Readable } from 'node:stream';
import createError from 'http-errors';
import { describe, expect, test, vi } from 'vitest';
import { fail, gate, kits, serve, until } from './harness.js';

const ENDINGS = {
  send: { status: 201, end: (io) => io.send('stored', 201) },
  raw: { status: 202, end: (io) => io.raw().writeHead(202).end('stored') },
  stream: { status: 200, end: (io) => io.stream(Readable.from(['sto', 'red'])) },
  refuse: { status: 402, end: fail(createError(402, 'stored')) },
  throw: { status: 500, text: 'EXECUTION_ERROR', end: fail() },
};
const cases = ['timeout', 'hang-up'].flatMap((cut) =>
  [true, false].flatMap((underMiddleware) => Object.keys(ENDINGS).map((ending) => ({ cut, underMiddleware, ending }))),
);

describe.each(kits)('$name: a keyed request whose retry outlives its client', (kit) => {
  test.each(cases)(
    'stores that result, and nothing of the failed attempt ($cut, $ending, middleware: $underMiddleware)',
    async ({ cut, underMiddleware, ending }) => {
      const [cutOff, strayWritten] = [gate(), gate()];
      const { status, text = 'stored', end } = ENDINGS[ending];
      let attempts = 0;
      const work = async (io) => {
        if (++attempts === 2) {
          await strayWritten;
          io.set('Content-Type', 'text/plain');
          return end(io);
        }
        void cutOff.then(() => {
          io.set('X-Stray', 'yes');
          io.send('stray', 418);
          strayWritten.open();
        });
        throw new Error('early');
      };
      const timeout = cut === 'timeout' && '1m';
      const policy = { timeout, retry: { maxAttempts: 2, backoff: 'none' }, idempotency: {} };
      const { client, open } = await serve(kit, { policies: { p: policy }, routes: { '/a': 'p' } }, (app, tools) => {
        if (underMiddleware) app.use(tools.middleware());
        app.put('/a', tools.resilient(work));
      });
      const headers = { 'Idempotency-Key': 'k' };
      const put = async () => client.put('/a').set(headers);

      if (cut === 'timeout') {
        vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
        const first = put();
        await until(() => attempts === 2);
        vi.advanceTimersByTime(60_000);
        expect((await first.finally(() => vi.useRealTimers())).status).toBe(504);
      } else {
        const hangUp = await open('PUT', '/a', headers);
        await until(() => attempts === 2);
        await hangUp();
      }
      cutOff.open();

      await until(async () => (await put()).status !== 409);
      const replay = await put();
      expect(replay.headers['idempotent-replayed']).toBe('true');
      expect([replay.status, replay.headers['x-stray'], attempts]).toEqual([status, undefined, 2]);
      expect(replay.text).toContain(text);
    },
  );
});
