import type { AttemptHandle, ResolvedPolicy, Runtime } from '../../core/index.js';
import { credentialsOf } from '../headers.js';
import { isSafeMethod } from '../methods.js';
import type { HeaderList, OutboundRequest } from './request.js';

export const MAX_REMEMBERED_BYTES = 1024 * 1024;

/** The headers that choose between the answers to one URL. */
const SELECTING_HEADERS = ['accept', 'accept-language', 'content-type', 'host', 'range'];
const FORGOTTEN_HEADERS = new Set(['set-cookie', 'connection', 'keep-alive', 'transfer-encoding']);

export interface Snapshot {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: string | Buffer;
}

/** Remembers the response to one request, for the same request from the same caller. */
export class LastGood {
  readonly cacheKey: string;
  readonly #runtime: Runtime;
  readonly #policy: string;
  /** Absent where a `scope` handler identifies the caller. */
  readonly #credentials: string | undefined;

  /** Only reads qualify, among them a POST declared idempotent: an old answer to a write would claim that it ran. */
  static for(
    runtime: Runtime,
    policy: ResolvedPolicy,
    request: OutboundRequest,
    declaredIdempotent: boolean | undefined,
  ): LastGood | undefined {
    if (policy.fallback?.lastGoodMs === undefined) return undefined;
    const reads = isSafeMethod(request.method) || (request.method === 'POST' && declaredIdempotent === true);
    const identity = reads ? request.identity() : undefined;
    return identity && new LastGood(runtime, policy, request, identity);
  }

  private constructor(runtime: Runtime, policy: ResolvedPolicy, request: OutboundRequest, identity: unknown) {
    const { method, target, headers } = request;
    const scope = policy.fallback?.scope;
    this.#runtime = runtime;
    this.#policy = policy.name;
    this.#credentials = scope === undefined ? credentialsIn(headers, request.auth) : undefined;
    const caller =
      scope === undefined
        ? this.#credentials
        : runtime.identifyCaller(scope, { policy: policy.name, target, request: request.forHandlers() });
    const selectors = SELECTING_HEADERS.map((name) => headers.get(name) || '');
    this.cacheKey = JSON.stringify([method, target, identity, selectors, scope, caller]);
  }

  /** Whether the answer to an attempt belongs to the caller in the key; `beforeAttempt` may have changed that. */
  accepts(status: number, sentHeaders: HeaderList, sentAuth?: unknown): boolean {
    if (status < 200 || status > 299) return false;
    if (this.#credentials === undefined || this.#credentials === credentialsIn(sentHeaders, sentAuth)) return true;
    this.#runtime.events.warnOnce(
      `Policy "${this.#policy}" keeps no last_good answers to requests whose credentials are set in beforeAttempt. ` +
        'Name a handler that identifies the caller in fallback.scope.',
    );
    return false;
  }

  remember(attempt: AttemptHandle, status: number, headers: Iterable<[string, unknown]>, body: string | Buffer): void {
    if (Buffer.byteLength(body) > MAX_REMEMBERED_BYTES) return;
    const kept = [...headers].map(([name, value]) => [name.toLowerCase(), String(value)] as const);
    attempt.remember({
      status,
      headers: Object.fromEntries(kept.filter(([name]) => !FORGOTTEN_HEADERS.has(name))),
      body,
    } satisfies Snapshot);
  }
}

function credentialsIn(headers: HeaderList, auth: unknown): string {
  const { username, password } = (auth ?? {}) as Record<string, unknown>;
  return JSON.stringify([credentialsOf((name) => headers.get(name)), username, password]);
}
