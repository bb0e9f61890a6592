import type { Readable } from 'node:stream';
import { after, MAX_BODY_BYTES, type ResolvedPolicy } from '../../core/index.js';
import type { HeaderList } from './request.js';

// Reads the JSON body of a failed response for the user's rules and `classify`, and leaves it whole for the caller.

/** A body that drips must not turn an error status into a timeout. */
const MAX_WAIT_MS = 1000;

export function needsBody(policy: ResolvedPolicy, headers: HeaderList): boolean {
  if (policy.classify === undefined && !policy.errors.some(({ match }) => match.body)) return false;
  const length = Number(headers.get('content-length') ?? Number.NaN);
  return /json/i.test(String(headers.get('content-type'))) && length !== 0 && !(length > MAX_BODY_BYTES);
}

export function waitForBodyMs(timeLeftMs: number): number {
  return Math.min(MAX_WAIT_MS, timeLeftMs / 2);
}

/** Reads one branch of a web stream that has been split in two. Undefined if it is too large or too slow, or breaks. */
export async function peekBranch(branch: ReadableStream<Uint8Array>, waitMs: number): Promise<Buffer | undefined> {
  const reader = branch.getReader();
  // Not awaited: it settles only once the other branch has ended too.
  const stop = (): void => void reader.cancel().catch(() => {});
  const timer = after(waitMs, stop);
  const chunks: Uint8Array[] = [];
  try {
    for (let bytes = 0; bytes <= MAX_BODY_BYTES; ) {
      const { done, value } = await reader.read();
      if (done) return Buffer.concat(chunks);
      chunks.push(value);
      bytes += value.byteLength;
    }
  } catch {
    // The caller meets the same failure in the other branch.
  } finally {
    timer.cancel();
    stop();
  }
  return undefined;
}

/** Reads from a Node stream, and puts back what it has read. */
export function peekStream(stream: Readable, waitMs: number): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const finish = (body?: Buffer): void => {
      timer.cancel();
      stream.off('readable', look).off('end', ended).off('close', giveUp);
      resolve(body);
    };
    const giveUp = (): void => finish();
    const look = (): void => {
      // This gives nothing until there is more than the limit, or the stream has ended.
      const body: Buffer | null = stream.read(MAX_BODY_BYTES + 1);
      if (body === null) return;
      stream.unshift(body);
      finish(body.length > MAX_BODY_BYTES ? undefined : body);
    };
    // An empty body has nothing to put back, so a reader who comes later must still be told that it has ended.
    const ended = (): void => {
      stream.on('newListener', (event, listener) => event === 'end' && process.nextTick(() => listener.call(stream)));
      finish();
    };
    const timer = after(waitMs, giveUp);
    // The listener for errors stays, since the caller has yet to add one.
    stream.on('readable', look).on('end', ended).on('close', giveUp).on('error', giveUp);
  });
}
