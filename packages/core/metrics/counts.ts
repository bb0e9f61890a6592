import type { ErrorKind } from './labels.js';

/** How the calls of some span of time ended. */
export class Counts {
  calls = 0;
  errors = 0;
  exhausted = 0;
  errorsByKind: Map<ErrorKind, number> | undefined;

  addErrors(kind: ErrorKind, count: number): void {
    this.errors += count;
    this.errorsByKind ??= new Map();
    this.errorsByKind.set(kind, (this.errorsByKind.get(kind) ?? 0) + count);
  }

  addCounts(other: Counts): void {
    this.calls += other.calls;
    this.exhausted += other.exhausted;
    if (other.errorsByKind === undefined) return;
    for (const [kind, count] of other.errorsByKind) this.addErrors(kind, count);
  }
}
