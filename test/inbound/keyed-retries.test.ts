import { Readable } from 'node:stream';
import createError from 'http-errors';
import { describe, expect, test } from 'vitest';
import { fail, gate, kits, serve, until } from './harness.js';

const endings = [
  ['sends', (io) => io.send('stored', 201), 201],
  ['writes raw', (io) => io.raw().writeHead(202).end('stored'), 202],
  ['streams', (io) => io.stream(Readable.from(['sto', 'red'])), 200],
  ['throws', fail(createError(402, 'stored')), 402],
];

describe.each(kits)('$name', (kit) => {
  describe.each(['times out', 'loses its client'])('a keyed request whose retry %s', (mishap) => {
    test.each(endings)('stores what the retry then %s', async (_how, end, status) => {
      const late = gate();
      let runs = 0;
      const work = async (io) => {
        if (++runs === 1) throw new Error('broke');
        await late;
        io.set('Content-Type', 'text/plain');
        end(io);
      };
      const policy = { timeout: mishap === 'times out' ? 200 : '1m', retry: { delay: 1 }, idempotency: {} };
      const { client, open } = await serve(kit, { policies: { p: policy } }, (app, { resilient }) => {
        app.put('/', resilient(work, 'p'));
      });
      const send = () => client.put('/').set('Idempotency-Key', 'k');
      if (mishap === 'times out') await send().expect(504);
      else {
        const hangUp = await open('PUT', '/', { 'Idempotency-Key': 'k' });
        await until(() => runs === 2);
        await hangUp();
      }
      late.open();
      await until(async () => (await send()).status !== 409);
      await send()
        .expect('Idempotent-Replayed', 'true')
        .expect(status, /stored/);
      expect(runs).toBe(2);
    });
  });
});
