/** Stands for both an AbortController and its signal, as far as the http adapter looks, at a fraction of their cost. */
export class LightAbort {
  aborted = false;
  readonly signal = this;
  #listener: (() => void) | undefined;

  addEventListener(_type: 'abort', listener: () => void): void {
    this.#listener = listener;
  }

  removeEventListener(): void {
    this.#listener = undefined;
  }

  abort(_reason?: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.#listener?.();
  }
}
