const LONGEST_NAME = 64;

/** What is left of a name when case and separators are ignored. */
export function fold(name: string): string {
  return name.replace(/[-_\s]/g, '').toLowerCase();
}

export function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

/** Whether `a` from `i` on becomes `b` from `j` on by so many insertions, deletions, replacements or swaps of neighbours. */
function isWithin(edits: number, a: string, b: string, i = 0, j = 0): boolean {
  if (Math.abs(a.length - i - (b.length - j)) > edits) return false;
  let same = 0;
  while (i + same < a.length && a[i + same] === b[j + same]) same++;
  const x = i + same;
  const y = j + same;
  if (x === a.length || y === b.length) return true;
  if (edits === 0) return false;
  return (
    isWithin(edits - 1, a, b, x + 1, y + 1) ||
    isWithin(edits - 1, a, b, x + 1, y) ||
    isWithin(edits - 1, a, b, x, y + 1) ||
    (a[x] === b[y + 1] && a[x + 1] === b[y] && isWithin(edits - 1, a, b, x + 2, y + 2))
  );
}

/** The known name that `name` is most likely a slip for, within `mostEdits`. */
export function closest(name: string, known: Iterable<string>, mostEdits?: number): string | undefined {
  const folded = fold(name);
  if (folded === '' || name.length > LONGEST_NAME) return undefined;
  let allowed = mostEdits ?? Math.min(3, Math.max(1, Math.floor(folded.length / 3)));
  let best: string | undefined;
  for (const candidate of known) {
    const other = fold(candidate);
    while (isWithin(allowed, folded, other)) [best, allowed] = [candidate, allowed - 1];
  }
  return best;
}

/** The end of a message, or nothing when no known name is close. */
export function didYouMean(name: string, known: Iterable<string>): string {
  const match = closest(name, known);
  return match === undefined ? '' : `; did you mean ${JSON.stringify(match)}?`;
}
