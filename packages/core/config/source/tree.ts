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
  /** Numbers the mappings that `<<` brought in, from 1. The map's own keys win, then those of the lowest layer. */
  readonly layer?: number;
}

export interface MapNode extends Positioned {
  readonly kind: 'map';
  readonly entries: readonly MapEntry[];
  /** In code: the keys whose value is `undefined`, which are not among the entries. */
  readonly unset?: readonly string[];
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

/** Variables left it with nothing. */
export function isOmitted(node: TreeNode): boolean {
  if (node.kind === 'list') return node.items.length > 0 && node.items.every(isOmitted);
  return node.kind === 'scalar' && node.omitted === true;
}

/** The entries of a map by the mapping that they were written in, the one that wins first. */
export function layersOf(entries: readonly MapEntry[]): MapEntry[][] {
  const layers: MapEntry[][] = [];
  for (const entry of entries) {
    const index = entry.layer ?? 0;
    layers[index] ??= [];
    layers[index].push(entry);
  }
  return Object.values(layers);
}

export function childPath(path: string, key: string | number): string {
  if (typeof key === 'number') return `${path}[${key}]`;
  if (/^[\p{L}\p{M}\p{N}_$-]{1,100}$/u.test(key)) return path ? `${path}.${key}` : key;
  // A URL may stand as a key, by a slip too.
  const masked = key
    .slice(0, 2000)
    .replace(/(^|[\s/])[^\s/]+@/g, '$1***@')
    .replace(/\?[^?/=]*=.*/s, '?***');
  return `${path}[${JSON.stringify(masked.slice(0, 100))}]`;
}
