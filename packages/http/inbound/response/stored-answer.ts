import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { brotliDecompressSync, unzipSync } from 'node:zlib';
import { OpcodeError } from '../../../core/index.js';
import type { Answer } from './answer.js';

const FORMAT_VERSION = 1;
const MAX_DECOMPRESSED_BYTES = 64 * 1024 * 1024;
/** Cookies are for one response only; the others describe one connection or one moment. */
const NOT_STORED = new Set([
  'set-cookie',
  'connection',
  'keep-alive',
  'transfer-encoding',
  'trailer',
  'content-length',
  'date',
]);
const DECOMPRESSORS = new Map<unknown, typeof unzipSync>([
  ['gzip', unzipSync],
  ['deflate', unzipSync],
  ['br', brotliDecompressSync],
]);

interface Stored {
  readonly version: number;
  /** Missing when the handler ran, but its response could not be kept. */
  readonly answer?: Omit<Answer, 'body'> & { readonly base64: string };
}

export function storeAnswer(answer: Answer | undefined): string {
  const stored: Stored = {
    version: FORMAT_VERSION,
    answer: answer && {
      status: answer.status,
      headers: Object.fromEntries(Object.entries(answer.headers).filter(([name]) => !NOT_STORED.has(name))),
      form: answer.form,
      base64: answer.body.toString('base64'),
    },
  };
  return JSON.stringify(stored);
}

/** The stored answer with `marks` among its headers, in an encoding that the request accepts. */
export function loadAnswer(payload: string, request: IncomingMessage, marks: OutgoingHttpHeaders): Answer {
  const stored = readPayload(payload);
  if (stored?.version !== FORMAT_VERSION || !stored.answer) {
    throw new OpcodeError(
      'IDEMPOTENCY_RESULT_UNAVAILABLE',
      'The first request with this key ran, but its response cannot be replayed: it was too large, unfinished, or stored in another format.',
    );
  }
  const { status, headers, form, base64 } = stored.answer;
  const answer = { status, headers: { ...headers, ...marks }, form, body: Buffer.from(base64, 'base64') };
  return accepts(request, headers['content-encoding']) ? answer : decompressed(answer);
}

function readPayload(payload: string): Stored | undefined {
  try {
    return JSON.parse(payload);
  } catch {
    return undefined;
  }
}

function accepts(request: IncomingMessage, encoding: unknown): boolean {
  return String(request.headers['accept-encoding'])
    .split(',')
    .some((entry) => entry.trim() === encoding);
}

function decompressed(answer: Answer): Answer {
  const { 'content-encoding': encoding, ...headers } = answer.headers;
  const decompress = DECOMPRESSORS.get(encoding);
  if (!decompress) return answer;
  try {
    return { ...answer, headers, body: decompress(answer.body, { maxOutputLength: MAX_DECOMPRESSED_BYTES }) };
  } catch {
    // The bytes that the first request got are still the best answer.
    return answer;
  }
}
