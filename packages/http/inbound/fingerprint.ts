import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { OpcodeError } from '../../core/index.js';
import { hasBody, isBodyTaken, peekBody } from './request-body.js';

/** A digest that is equal for two requests when their method, URL and body are. */
export async function fingerprintOf(request: IncomingMessage, url: string, parsedBody: unknown): Promise<string> {
  const hash = createHash('sha256').update(`${request.method} ${url}\n`);
  if (hasBody(request)) {
    const body = isBodyTaken(request) ? serialise(request, parsedBody) : await peekBody(request);
    hash.update(withoutBoundary(body, request.headers['content-type']));
  }
  return hash.digest('base64');
}

/** Clients draw a new boundary each time that they send the same form. */
function withoutBoundary(body: Uint8Array | string, type = ''): Uint8Array | string {
  const boundary = /^multipart\//i.test(type) && /\bboundary="?([^";\s]+)/i.exec(type)?.[1];
  if (!boundary) return body;
  return JSON.stringify(Buffer.from(body).toString('latin1').split(`--${boundary}`));
}

function serialise(request: IncomingMessage, body: unknown): Uint8Array | string {
  if (typeof body === 'string' || ArrayBuffer.isView(body)) return body as Uint8Array | string;
  const type = request.headers['content-type'] ?? '';
  const text = JSON.stringify(body, (_key, value) => (typeof value === 'bigint' ? `${value}n` : value));
  // Multipart parsers keep files elsewhere, and some parsers leave `{}` behind for a type that they skip.
  const incomplete = /^multipart\//i.test(type) || (text === '{}' && !/json|urlencoded/i.test(type));
  if (text !== undefined && !incomplete) return text;
  throw new OpcodeError(
    'CONFIG_ERROR',
    'Idempotency cannot compare request bodies here: earlier middleware has read the body without leaving all of it in `body`. Mount the policy before that middleware.',
  );
}
