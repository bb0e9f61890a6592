import { describeCode, isOpcodeError } from '../../core/index.js';
import type { Reply, RouteResponse } from './types.js';

export function replyWith(response: RouteResponse): Reply {
  const [type, text] =
    'json' in response ? ['application/json', JSON.stringify(response.json ?? null)] : [response.type, response.text];
  const headers = {
    'Content-Type': `${type}; charset=utf-8`,
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
    ...response.headers,
  };
  return { status: response.status ?? 200, headers, text };
}

export function refusal(status: number, code: string, message: string, headers?: Record<string, string>): Reply {
  return replyWith({ status, headers, json: { error: { code, message } } });
}

/** The message of a server's failure may name hosts or files, so the client gets only what its code means. */
export function replyToFailure(thrown: unknown): Reply {
  if (!isOpcodeError(thrown)) return refusal(500, 'EXECUTION_ERROR', describeCode('EXECUTION_ERROR').meaning);
  const { statusCode, code, message } = thrown;
  if (statusCode === 413) return refusal(statusCode, code, message, { Connection: 'close' });
  return refusal(statusCode, code, statusCode < 500 ? message : describeCode(code).meaning);
}
