import { codeForStatus, formatDuration, OpcodeError, toOpcodeError } from '../../core/index.js';
import type { Run, RunPage } from '../../workflow/run-types.js';
import { type Endpoint, HEADER_VARIABLE } from './endpoint.js';

/** A run as the HTTP API gives it. */
export interface ApiRun extends Omit<Run, 'error'> {
  readonly error?: {
    readonly failedNode: string | null;
    readonly errorType: string;
    readonly message: string;
    readonly recovery_suggestions?: readonly string[];
  };
}

const WRONG_PLACE = 'Is workflowApi mounted at that URL?';

export async function listRuns(endpoint: Endpoint, filters: Record<string, string | undefined>): Promise<RunPage> {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(filters)) if (value !== undefined) query.set(name, value);
  return request<RunPage>(endpoint, `?${query}`, undefined, ({ runs }) => Array.isArray(runs));
}

export function getRun(endpoint: Endpoint, id: string): Promise<ApiRun> {
  return request<ApiRun>(endpoint, pathOf(id), undefined, isRun);
}

export function changeRun(endpoint: Endpoint, id: string, operation: string, body: object = {}): Promise<ApiRun> {
  return request<ApiRun>(endpoint, `${pathOf(id)}/${operation}`, body, isRun);
}

function isRun({ id, steps, operations }: Partial<ApiRun>): boolean {
  return typeof id === 'string' && typeof steps === 'object' && steps !== null && Array.isArray(operations);
}

function pathOf(id: string): string {
  // A URL would read these as another path, and an unset shell variable gives the first.
  if (['', '.', '..'].includes(id)) throw new OpcodeError('VALIDATION_ERROR', `"${id}" is not the id of a run`);
  return `/${encodeURIComponent(id)}`;
}

/** Sends once: a change must not be repeated unasked, and a redirect could take the credentials elsewhere. */
async function request<Answer>(
  { url, headers: given, timeoutMs }: Endpoint,
  path: string,
  body: object | undefined,
  isAnswer: (json: Partial<Answer>) => boolean,
): Promise<Answer> {
  const headers = new Headers(given);
  headers.set('Accept', 'application/json');
  if (body) headers.set('Content-Type', 'application/json');
  const signal = AbortSignal.timeout(Math.min(timeoutMs, 2 ** 31 - 1));
  let response: Response;
  let text: string;
  try {
    const change = body && { method: 'POST', body: JSON.stringify(body) };
    response = await fetch(url + path, { headers, signal, redirect: 'manual', ...change });
    text = await response.text();
  } catch (thrown) {
    const { code, category } = toOpcodeError(thrown);
    const { cause = thrown } = thrown as Error;
    const { code: systemCode, message } = cause as NodeJS.ErrnoException;
    const reason = signal.aborted ? ` within ${formatDuration(timeoutMs)}` : ` (${systemCode ?? message})`;
    const inDoubt = body && (signal.aborted || category === 'ambiguous');
    const advice = inDoubt ? ' The change may have been made: check with `runs show`.' : '';
    throw new OpcodeError(signal.aborted ? 'TIMEOUT_ERROR' : code, `${url} gave no answer${reason}.${advice}`);
  }
  const json = parseObject(text);
  if (response.ok && isAnswer(json as Partial<Answer>)) return json as Answer;
  throw failure(url, response.status, Object(json.error));
}

function parseObject(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}

function failure(url: string, status: number, { code, message }: Record<string, unknown>): OpcodeError {
  const options = { details: { status_code: status } };
  const refused = status === 401 || status === 403;
  const advice = refused ? `Send credentials with --header or ${HEADER_VARIABLE}.` : '';
  if (typeof code === 'string' && typeof message === 'string') {
    const text = advice ? `${message.replace(/\.$/, '')}. ${advice}` : message;
    // On one line, so that a server's text cannot pass for ours.
    return new OpcodeError(code, `${code}: ${text}`.replace(/\s+/g, ' ').trim(), options);
  }
  if (status < 300) return new OpcodeError('CONFIG_ERROR', `${url} did not answer with runs. ${WRONG_PLACE}`, options);
  if (status < 400) {
    return new OpcodeError(
      'CONFIG_ERROR',
      `${url} redirects (${status}), which is not followed. ${WRONG_PLACE}`,
      options,
    );
  }
  const hint = status === 404 ? WRONG_PLACE : advice;
  return new OpcodeError(codeForStatus(status), `${url} answered ${status}. ${hint}`.trim(), options);
}
