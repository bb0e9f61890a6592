import type { Place } from '../problems.js';

// What a file and an object in code both become, before any key has a meaning.

interface Positioned {
  /** Absent in code. */
  readonly line?: number;
  readonly column?: number;
}

export interface ScalarNode extends Positioned, Pick<Place, 'variables'> {
  readonly kind: 'scalar';
  /** In code it may be anything that is neither a list nor a plain object, such as a Redis client. */
  readonly value: unknown;
  /** How a number or a boolean was spelled in the file. */
  readonly spelling?: string;
  /** `${VAR:-}` with no such variable: the key counts as not written. */
  readonly omitted?: boolean;
}

export interface ListNode extends Positioned {
  readonly kind: 'list';
  readonly items: readonly TreeNode[];
}

export interface MapEntry extends Positioned, Pick<Place, 'variables'> {
  readonly key: string;
  /** The key before variables were filled in. */
  readonly written: string;
  readonly value: TreeNode;
  /** It came through `<<`, so any spelling of it in the map itself wins. */
  readonly merged?: boolean;
}

export interface MapNode extends Positioned {
  readonly kind: 'map';
  readonly entries: readonly MapEntry[];
}

/** Stands where a problem has been reported already. */
export interface BrokenNode extends Positioned {
  readonly kind: 'broken';
}

export type TreeNode = ScalarNode | ListNode | MapNode | BrokenNode;

export const DEEPEST_NESTING = 64;

export function isEmpty(node: TreeNode): boolean {
  return node.kind === 'scalar' && node.value === null;
}

export function childPath(path: string, key: string | number): string {
  if (typeof key === 'number') return `${path}[${key}]`;
  if (/^[\p{L}\p{M}\p{N}_$-]{1,100}$/u.test(key)) return path ? `${path}.${key}` : key;
  return `${path}[${JSON.stringify(
    key
      .slice(0, 2000)
      .replace(/(^|[\s/])[^\s/]+@/g, '$1***@')
      .slice(0, 100),
  )}]`;
}
