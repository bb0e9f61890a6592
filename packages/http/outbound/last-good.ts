import type { AttemptHandle, ResolvedPolicy, Runtime } from '../../core/index.js';
import { CREDENTIAL_HEADERS, credentialsOf } from '../headers.js';
import { isSafeMethod } from '../methods.js';
import type { HeaderList, OutboundRequest } from './request.js';

export const MAX_REMEMBERED_BYTES = 1024 * 1024;

/** The headers that choose between the answers to one URL. */
const SELECTING_HEADERS = ['accept', 'accept-language', 'content-type', 'host', 'range'];
/** Servers list the last three in `Vary` as a matter of course, and they do not say whose data it is. */
const ACCOUNTED_FOR = new Set([...SELECTING_HEADERS, ...CREDENTIAL_HEADERS, 'accept-encoding', 'origin', 'user-agent']);
const FORGOTTEN_HEADERS = new Set(['set-cookie', 'connection', 'keep-alive', 'transfer-encoding']);

export interface Snapshot {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: string | Buffer;
}

/** A request as one attempt sent it. */
type Sent = Pick<OutboundRequest, 'headers' | 'auth' | 'identity'>;

/** Remembers the response to one request, for the same request from the same caller. */
export class LastGood {
  readonly cacheKey: string;
  readonly #runtime: Runtime;
  readonly #policy: string;
  /** What the key says of the request and its caller. Absent where a `scope` handler identifies the caller. */
  readonly #signature: string | undefined;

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
    this.#signature = scope === undefined ? signatureOf(request, identity) : undefined;
    const asked = this.#signature ?? [
      identity,
      selectorsIn(headers),
      scope,
      runtime.identifyCaller(scope as string, { policy: policy.name, target, request: request.forHandlers() }),
    ];
    this.cacheKey = JSON.stringify([method, target, asked]);
  }

  /** Whether an answer belongs to the caller in the key, and to nobody narrower. */
  accepts(sent: Sent, status: number, received: HeaderList): boolean {
    if (status < 200 || status > 299) return false;
    if (this.#signature === undefined) return true;
    if (this.#signature !== signatureOf(sent, sent.identity())) {
      return this.#decline('to requests whose URL or credentials are changed on the way, as in beforeAttempt');
    }
    return variesByOtherHeader(sent.headers, received)
      ? this.#decline('that vary by a header which it does not compare')
      : true;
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

  #decline(which: string): false {
    this.#runtime.events.warnOnce(
      `Policy "${this.#policy}" keeps no last_good answers ${which}. ` +
        'Name a handler that identifies the caller in fallback.scope.',
    );
    return false;
  }
}

function signatureOf({ headers, auth }: Sent, identity: unknown): string {
  const { username, password } = (auth ?? {}) as Record<string, unknown>;
  const credentials = credentialsOf((name) => headers.get(name));
  return JSON.stringify([identity, selectorsIn(headers), credentials, username, password]);
}

function selectorsIn(headers: HeaderList): unknown[] {
  return SELECTING_HEADERS.map((name) => headers.get(name) || '');
}

function variesByOtherHeader(sent: HeaderList, received: HeaderList): boolean {
  const varied =
    String(received.get('vary') || '')
      .toLowerCase()
      .match(/[\w*-]+/g) ?? [];
  return varied.some((name) => name === '*' || (!ACCOUNTED_FOR.has(name) && Boolean(sent.get(name))));
}
