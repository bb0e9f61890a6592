import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { clients } from './clients.js';
import { answer, failure, instance, ok, until, upstream } from './upstream.js';

const missingFile = () => createReadStream(new URL('no-such-file', import.meta.url));

describe.each(clients)('%s', (_name, client) => {
  it.each([
    ['fails', missingFile, 'ENOENT'],
    ['is destroyed', () => Readable.from(['a']).destroy(), undefined],
  ])('rejects, and sends nothing, if an upload %s while it waits', async (_case, open, cause) => {
    const { url, received } = await upstream(ok);
    const body = open();
    const beforeAttempt = () => until(() => expect(body.closed).toBe(true));
    const send = client({ resilience: instance().resilience, beforeAttempt });
    const error = await failure(send(url, { method: 'PUT', body }));
    expect([error.code, error.cause?.code, received]).toEqual(['NON_RETRYABLE', cause, []]);
  });

  it('outlives the failure of an upload that it refused', async () => {
    const { url } = await upstream(answer(500));
    const send = client({ resilience: instance({ circuit_breaker: { consecutive_failures: 1 } }).resilience });
    await failure(send(url));
    const body = missingFile();
    expect((await failure(send(url, { method: 'PUT', body }))).code).toBe('CIRCUIT_OPEN');
    await until(() => expect(body.closed).toBe(true));
  });
});
