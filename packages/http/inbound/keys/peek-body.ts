import type { IncomingMessage, ServerResponse } from 'node:http';
import { afterInBackground, now, OpcodeError, processWide, type Timer } from '../../../core/index.js';
import { interceptBody, resumeUpload } from '../node-internals.js';
import { PIECE_BYTES, type Upload, UploadBudget } from './upload-budget.js';

const MAX_BODY_MIB = 10;
const MAX_BODY_BYTES = MAX_BODY_MIB * 2 ** 20;
/** A short timeout is meant for the handler. It must not refuse a body for one delayed packet. */
const SHORTEST_IDLE_LIMIT_MS = 1000;
const RETRY_AFTER_MS = 1000;

/** A stalled upload gets no longer than this while others wait for its memory. */
const IDLE_LIMIT_IN_THE_WAY_MS = 2000;
const ORDINARY_BODY_BYTES = 2 ** 20;

/** Two, so that a body of ordinary size does not queue behind large ones. */
const budgets = processWide('upload-budgets.1', () => ({ ordinary: new UploadBudget(), large: new UploadBudget() }));

/** Waits for the whole body, and leaves it in the stream for whoever reads it next. */
export async function peekBody(
  request: IncomingMessage,
  response: ServerResponse,
  timeoutMs: number,
): Promise<Buffer | string> {
  if (Number(request.headers['content-length']) > MAX_BODY_BYTES) throw tooLarge();
  const arrived = request.complete ? undefined : arrival(request, response, timeoutMs);
  resumeUpload(request);
  await arrived;
  if (request.readableLength === 0) return '';
  // Without a size, Node 26 gives only the first piece.
  const body = request.read(request.readableLength);
  if (body === null) throw clientLeft();
  request.unshift(body, request.readableEncoding ?? undefined);
  return body;
}

/** Only a pause counts against the timeout, so a slow upload that keeps moving is not refused. */
function arrival(request: IncomingMessage, response: ServerResponse, timeoutMs: number): Promise<void> {
  const idleLimitMs = Math.max(timeoutMs, SHORTEST_IDLE_LIMIT_MS);
  const budget = Number(request.headers['content-length']) <= ORDINARY_BODY_BYTES ? budgets.ordinary : budgets.large;
  return new Promise((resolve, reject) => {
    let movedAt = now();
    let timer: Timer | undefined;
    const resume = (): void => {
      movedAt = now();
      resumeUpload(request);
    };
    const upload: Upload = { resume };

    const finish = (error?: OpcodeError): void => {
      stopIntercepting();
      timer?.cancel();
      request.off('close', closed);
      response.off('close', closed);
      budget.giveBack(upload);
      if (!error) return resolve();
      // Discards what has arrived and what still will, so that the memory is free and the client can read its answer.
      request.resume();
      reject(error);
    };
    const closed = (): void => finish(clientLeft());
    const checkIdle = (): void => {
      const limitMs = budget.isInTheWay(upload) ? Math.min(idleLimitMs, IDLE_LIMIT_IN_THE_WAY_MS) : idleLimitMs;
      const leftMs = movedAt + limitMs - now();
      if (leftMs > 0) timer = afterInBackground(Math.min(leftMs, IDLE_LIMIT_IN_THE_WAY_MS), checkIdle);
      else finish(budget.isPaused(upload) ? noRoom() : stalled(limitMs));
    };
    const stopIntercepting = interceptBody(request, (chunk) => {
      if (chunk === null) finish();
      else if (request.readableLength > MAX_BODY_BYTES) finish(tooLarge());
      else {
        movedAt = now();
        // Node holds as much for any request, so large uploads never hold up a small body.
        return request.readableLength <= PIECE_BYTES || budget.take(upload, chunk.length);
      }
      return true;
    });

    request.on('close', closed);
    // A timeout further out may answer first.
    response.on('close', closed);
    checkIdle();
  });
}

function clientLeft(): OpcodeError {
  return new OpcodeError('CANCELLED', 'The client left before it had sent the body.');
}

function tooLarge(): OpcodeError {
  const message = `A request with an Idempotency-Key may have a body of at most ${MAX_BODY_MIB} MiB.`;
  return new OpcodeError('HTTP_CLIENT_ERROR', message, { statusCode: 413 });
}

function stalled(idleLimitMs: number): OpcodeError {
  const message = `No more of the request's body arrived for ${idleLimitMs} ms.`;
  const recoverySuggestions = ['Send the request again, with the same key.'];
  return new OpcodeError('HTTP_CLIENT_ERROR', message, { statusCode: 408, category: 'transient', recoverySuggestions });
}

function noRoom(): OpcodeError {
  const message = 'Too many large requests with an Idempotency-Key are being uploaded at once.';
  return new OpcodeError('BULKHEAD_FULL', message, { details: { retry_after_ms: RETRY_AFTER_MS } });
}
