import { type AttemptHandle, createError } from '../../core/index.js';

interface NodeStream {
  on(event: 'error', listener: (error: unknown) => void): unknown;
  readonly destroyed?: boolean;
  readonly readableEnded?: boolean;
}

/**
 * A request body that is a Node stream. A client listens to it at once, but a policy may first queue the request or
 * refuse it, and an error that nobody hears, such as that of a missing file, would end the process.
 */
export class Upload {
  readonly #stream: NodeStream;
  #error: unknown;

  static of(body: object | undefined): Upload | undefined {
    return typeof (body as Partial<NodeStream> | undefined)?.on === 'function'
      ? new Upload(body as NodeStream)
      : undefined;
  }

  private constructor(stream: NodeStream) {
    this.#stream = stream;
    stream.on('error', (error) => {
      this.#error ??= error;
    });
  }

  /** A client would wait for ever for the end of a stream that has failed already. */
  throwIfBroken(attempt: AttemptHandle): void {
    const cause = this.#error;
    if (cause === undefined && (!this.#stream.destroyed || this.#stream.readableEnded)) return;
    attempt.markNotRun();
    const message = 'The stream with the body of the request failed before it could be sent';
    throw createError('NON_RETRYABLE', message, { cause }, { mapped: cause !== undefined });
  }
}
