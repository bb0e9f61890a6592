import { pipeline, Readable } from 'node:stream';
import type { Context } from 'koa';
import { type Answer, type Recorder, setHeaders } from '../http/inbound/index.js';

/** Sets an answer as a handler would, so that earlier middleware can still see and change it. */
export function setAnswer(context: Context, { status, headers, body, form }: Answer): void {
  if (context.headerSent) return;
  context.status = status;
  context.body = form === 'bytes' ? body : parseBody(body.toString(), form);
  if (!Object.keys(headers).some((name) => name.toLowerCase() === 'content-type')) context.remove('Content-Type');
  setHeaders(context.res, headers);
}

function parseBody(text: string, form: 'text' | 'json'): unknown {
  const value = form === 'json' ? JSON.parse(text) : undefined;
  // Koa would send a string without its quotes, and null as no content.
  return typeof value === 'object' && value !== null ? value : text;
}

/** Records the body as the handler left it. A stream is recorded later, while it is written. */
export function recordBody(context: Context, recorder: Recorder): void {
  const { body } = context;
  if (context.headerSent || recorder.done || body === undefined || body === null) return;
  if (typeof body === 'string') recorder.finish(Buffer.from(body), 'text');
  else if (Buffer.isBuffer(body)) recorder.finish(body, 'bytes');
  else if (!isStreamed(body)) {
    const json = stringify(body);
    if (json !== undefined) recorder.finish(Buffer.from(json), 'json');
  } else if (body instanceof Readable) body.once('close', () => body.readableEnded || recorder.abandon());
}

/** Does for a handler that has outlived its timeout what Koa does at the end of a request. */
export function writeLateBody(context: Context): void {
  const { body, res } = context;
  if (isStreamed(body)) pipeline(streamOf(body), res, (error) => error && res.destroy());
  else res.end(body === undefined ? context.message : undefined);
}

function isStreamed(body: unknown): boolean {
  const piped = typeof (body as Partial<Readable> | undefined)?.pipe === 'function';
  return piped || body instanceof Blob || body instanceof ReadableStream || body instanceof Response;
}

function streamOf(body: unknown): NodeJS.ReadableStream {
  if (body instanceof Blob) return Readable.from(body.stream());
  if (body instanceof Response) return Readable.from(body.body ?? '');
  return body instanceof ReadableStream ? Readable.from(body) : (body as NodeJS.ReadableStream);
}

function stringify(body: unknown): string | undefined {
  try {
    return JSON.stringify(body);
  } catch {
    // Koa meets the same error, and its answer is recorded.
    return undefined;
  }
}
