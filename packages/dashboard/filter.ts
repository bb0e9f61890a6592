/** Tables show this many rows; the filter finds the rest. */
export const MAX_ROWS = 50;

export function matchesFilter(filter: string, ...texts: string[]): boolean {
  const wanted = filter.trim().toLowerCase();
  return wanted === '' || texts.some((text) => text.toLowerCase().includes(wanted));
}

export function byName(a: { policy: string; target: string }, b: { policy: string; target: string }): number {
  const [left, right] = a.policy === b.policy ? [a.target, b.target] : [a.policy, b.policy];
  return left < right ? -1 : Number(left > right);
}
