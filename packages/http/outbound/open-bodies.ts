import { finished } from 'node:stream';

/** A response whose body still holds a socket. */
export interface OpenBody<Response> {
  readonly response: Response;
  /** A Node stream or a web stream. */
  readonly stream: object;
  /** Fails the body for its reader. It must not refer to the response, or an abandoned one is never collected. */
  readonly abort: (reason: unknown) => void;
  /** Frees the socket of a body that nobody will read. */
  discard(): void;
}

/** The open bodies of one call. At most one reaches the caller. */
export class OpenBodies<Response extends object> {
  #open: OpenBody<Response>[] | undefined;
  #discarded: WeakSet<Response> | undefined;
  #ended = false;

  add(body: OpenBody<Response>): void {
    this.#open ??= [];
    this.#open.push(body);
    if (this.#ended) this.discardAll();
  }

  discardAll(except?: OpenBody<Response>): void {
    for (const body of this.#open?.splice(0) ?? []) {
      if (body === except) continue;
      this.#discarded ??= new WeakSet();
      this.#discarded.add(body.response);
      body.discard();
    }
  }

  wasDiscarded(response: Response): boolean {
    return this.#discarded?.has(response) === true;
  }

  /** Ends the call. The caller's signal goes on to govern the body that the caller gets. */
  keepOnly(response: Response | undefined, signal: AbortSignal | undefined): void {
    this.#ended = true;
    if (!this.#open) return;
    const kept = this.#open.find((body) => body.response === response);
    this.discardAll(kept);
    if (kept && signal) abortWith(signal, kept.stream, kept.abort);
  }
}

type Abort = (reason: unknown) => void;

/** One listener on a signal serves all of its bodies, so that a shared signal draws no warning about a leak. */
const followers = new WeakMap<AbortSignal, { readonly aborts: Set<Abort>; readonly listener: () => void }>();

function abortWith(signal: AbortSignal, stream: object, abort: Abort): void {
  if (signal.aborted) {
    abort(signal.reason);
    return;
  }
  const { aborts, listener } = followers.get(signal) ?? follow(signal);
  const release = (): void => {
    if (!aborts.delete(abort) || aborts.size > 0) return;
    followers.delete(signal);
    signal.removeEventListener('abort', listener);
  };
  aborts.add(abort);
  try {
    finished(stream as NodeJS.ReadableStream, release);
  } catch {
    // The end of a stream of an unknown kind cannot be seen, and a listener must not stay for ever.
    release();
  }
}

function follow(signal: AbortSignal): { aborts: Set<Abort>; listener: () => void } {
  const aborts = new Set<Abort>();
  const listener = (): void => {
    for (const abort of aborts) abort(signal.reason);
  };
  followers.set(signal, { aborts, listener });
  signal.addEventListener('abort', listener, { once: true });
  return { aborts, listener };
}
