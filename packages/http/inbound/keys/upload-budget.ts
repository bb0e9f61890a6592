const BUDGET_BYTES = 32 * 2 ** 20;
/** The most that Node reads from a socket at once. */
export const PIECE_BYTES = 64 * 1024;

export interface Upload {
  /** Is called after `take` has said no, when the upload may go on. */
  resume(): void;
}

/**
 * Bounds the memory that unfinished keyed uploads hold together. When it is used up they pause, all but one: uploads that
 * each hold a part of it would otherwise wait for each other for ever.
 */
export class UploadBudget {
  readonly #held = new Map<Upload, number>();
  readonly #paused = new Set<Upload>();
  #free = BUDGET_BYTES;
  /** The one upload that may overdraw the budget. */
  #privileged: Upload | undefined;

  /** Counts bytes that have arrived, and says whether more may. */
  take(upload: Upload, bytes: number): boolean {
    this.#held.set(upload, (this.#held.get(upload) ?? 0) + bytes);
    this.#free -= bytes;
    if (this.#mayGoOn(upload)) return true;
    this.#paused.add(upload);
    return false;
  }

  isPaused(upload: Upload): boolean {
    return this.#paused.has(upload);
  }

  /** Whether others wait for memory that `upload` holds, though it could go on itself. */
  isInTheWay(upload: Upload): boolean {
    return this.#paused.size > 0 && this.#held.has(upload) && !this.#paused.has(upload);
  }

  giveBack(upload: Upload): void {
    this.#free += this.#held.get(upload) ?? 0;
    this.#held.delete(upload);
    this.#paused.delete(upload);
    if (this.#privileged === upload) this.#privileged = undefined;
    // An upload that resumes takes one more piece before it can be paused again, so no more wake than there is room for.
    let room = this.#free;
    for (const waiting of this.#paused) {
      if (room <= 0 && this.#privileged) return;
      if (room <= 0) this.#privileged = waiting;
      room -= PIECE_BYTES;
      this.#paused.delete(waiting);
      waiting.resume();
    }
  }

  #mayGoOn(upload: Upload): boolean {
    if (this.#free > 0) return true;
    this.#privileged ??= upload;
    return this.#privileged === upload;
  }
}
