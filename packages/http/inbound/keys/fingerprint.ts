import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { OpcodeError } from '../../../core/index.js';
import type { InboundRequest } from '../inbound-request.js';
import { canInterceptBody } from '../node-internals.js';
import type { Plan } from '../plan.js';
import { hasBody, isBodyTaken } from '../request-body.js';
import { textOf } from './body-text.js';
import { peekBody } from './peek-body.js';

/** A digest that is equal for two requests when their method, URL and body are. */
export interface Fingerprints {
  readonly fingerprint: string;
  /** What format 1 made of the same request, where that differs. */
  readonly formerFingerprint?: string;
}

export async function fingerprintsOf(inbound: InboundRequest, plan: Plan): Promise<Fingerprints> {
  const { request, framework, subject } = inbound;
  const digest = (body: Uint8Array | string): string =>
    createHash('sha256')
      .update(`${request.method} ${framework.urlOf(subject)}\n`)
      .update(body)
      .digest('base64');
  if (!hasBody(request)) return { fingerprint: digest('') };

  const body = isBodyTaken(request) ? framework.parsedBodyOf(subject) : await unparsedBodyOf(inbound, plan);
  if (typeof body === 'string' || ArrayBuffer.isView(body)) {
    return { fingerprint: digest(withoutBoundary(body as Uint8Array | string, request.headers['content-type'])) };
  }
  const { text, formerText } = textOf(body);
  if (body === undefined || isIncomplete(request, text)) {
    throw new OpcodeError(
      'CONFIG_ERROR',
      'Idempotency cannot compare request bodies here: earlier middleware has read the body without leaving all of it in `body`. Mount the policy before that middleware.',
    );
  }
  return { fingerprint: digest(text), formerFingerprint: formerText && digest(formerText) };
}

function unparsedBodyOf({ request, response }: InboundRequest, { runtime, pipeline }: Plan): Promise<Buffer | string> {
  const { attemptMs = Infinity } = pipeline.policy.timeout;
  if (canInterceptBody(request)) return peekBody(request, response, attemptMs);
  // To run the handler without comparing the body could replay the answer to another request.
  const message =
    "Idempotency cannot read this request's body without consuming it, because the request lacks a part that Node's own have. Mount the policy after the body parser.";
  runtime.events.warnOnce(message);
  throw new OpcodeError('CONFIG_ERROR', message);
}

/** Clients draw a new boundary each time that they send the same form. */
function withoutBoundary(body: Uint8Array | string, type = ''): Uint8Array | string {
  const boundary = /^multipart\//i.test(type) && /\bboundary="?([^";\s]+)/i.exec(type)?.[1];
  if (!boundary) return body;
  return JSON.stringify(Buffer.from(body).toString('latin1').split(`--${boundary}`));
}

/** Multipart parsers keep files elsewhere, and some parsers leave `{}` behind for a type that they skip. */
function isIncomplete({ headers }: IncomingMessage, text: string): boolean {
  const type = headers['content-type'] ?? '';
  if (/^multipart\//i.test(type)) return true;
  return text === '{}' && !/json|urlencoded/i.test(type) && Number(headers['content-length']) !== text.length;
}
