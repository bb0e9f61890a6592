import type { RunState } from '../interpreter/state.js';

interface Watcher {
  readonly position: number;
  resolve(run: RunState | undefined): void;
  reject(reason: unknown): void;
}

/** Those who wait for runs to move past the position at which they last saw them. */
export class Watchers {
  readonly #byRun = new Map<string, Set<Watcher>>();
  readonly #onWatch: (id: string) => void;
  #closed: Error | undefined;

  /** `onWatch` lets the store catch up on a change that came just before the watcher. */
  constructor(onWatch: (id: string) => void) {
    this.#onWatch = onWatch;
  }

  get ids(): string[] {
    return [...this.#byRun.keys()];
  }

  /** Resolves with the run if it is at hand. */
  changed(id: string, position: number, signal?: AbortSignal): Promise<RunState | undefined> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw this.#closed;
      signal?.throwIfAborted();
      const watchers = this.#byRun.get(id) ?? new Set();
      const abort = (): void => watcher.reject(signal?.reason);
      const leave = (): void => {
        signal?.removeEventListener('abort', abort);
        watchers.delete(watcher);
        if (watchers.size === 0) this.#byRun.delete(id);
      };
      const watcher: Watcher = {
        position,
        resolve(run) {
          leave();
          resolve(run);
        },
        reject(reason) {
          leave();
          reject(reason);
        },
      };
      signal?.addEventListener('abort', abort);
      this.#byRun.set(id, watchers.add(watcher));
      this.#onWatch(id);
    });
  }

  notify(id: string, position: number, run?: RunState): void {
    for (const watcher of this.#byRun.get(id) ?? []) if (watcher.position < position) watcher.resolve(run);
  }

  reject(id: string, reason: Error): void {
    for (const watcher of this.#byRun.get(id) ?? []) watcher.reject(reason);
  }

  close(reason: Error): void {
    this.#closed = reason;
    for (const watchers of this.#byRun.values()) for (const watcher of watchers) watcher.reject(reason);
  }
}
