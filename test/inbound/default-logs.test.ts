import { expect, onTestFinished, test, vi } from 'vitest';
import { kits, serve, until } from './harness.js';

function showInvoice(io) {
  io.send(io.subject.invoice.total);
}

const cases = kits.flatMap((kit) => [false, { delay: 0 }].map((retry) => ({ kit, retry })));

test.each(cases)("$kit.name's own log shows where a handler threw (retry: $retry)", async ({ kit, retry }) => {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  const build = (app, { resilient }) => {
    app.set?.('env', 'production');
    const speakUp = kit.handler((io) => {
      io.subject.app.silent = false;
      return io.next();
    });
    app.get('/', speakUp, resilient(showInvoice, 'p'));
  };
  const { client } = await serve(kit, { policies: { p: { retry } } }, build, { errors: false });
  expect((await client.get('/')).text).not.toContain('showInvoice');
  const [line] = await until(() => logged.mock.calls[0]);
  expect(String(line?.stack ?? line)).toMatch(/TypeError: Cannot read.*\n\s+at showInvoice/);
});
