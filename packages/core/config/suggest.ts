const LONGEST_NAME = 64;

/** What is left of a name when case and separators are ignored. */
export function fold(name: string): string {
  return name.replace(/[-_\s]/g, '').toLowerCase();
}

export function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

/** Counts insertions, deletions, replacements and swaps of neighbours. Gives up once it is sure to be over `most`. */
function editDistance(a: string, b: string, most: number): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, column) => column);
  const at = (row: number[], column: number): number => row[column] as number;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        at(previous, j) + 1,
        at(row, j - 1) + 1,
        at(previous, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? at(older, j - 2) + 1 : Number.POSITIVE_INFINITY,
      );
    }
    if (Math.min(...row) > most) return Number.POSITIVE_INFINITY;
    [older, previous] = [previous, row];
  }
  return at(previous, b.length);
}

/** The known name that `name` is most likely a slip for, within `mostEdits`. */
export function closest(name: string, known: Iterable<string>, mostEdits?: number): string | undefined {
  if (name.length > LONGEST_NAME) return undefined;
  const folded = fold(name);
  let allowed = mostEdits ?? Math.min(3, Math.max(1, Math.floor(folded.length / 3)));
  let best: string | undefined;
  for (const candidate of known) {
    const other = fold(candidate);
    if (Math.abs(other.length - folded.length) > allowed) continue;
    const distance = editDistance(folded, other, allowed);
    if (distance <= allowed) [best, allowed] = [candidate, distance - 1];
  }
  return best;
}

/** The end of a message, or nothing when no known name is close. */
export function didYouMean(name: string, known: Iterable<string>): string {
  const match = closest(name, known);
  return match === undefined ? '' : `; did you mean ${JSON.stringify(match)}?`;
}
