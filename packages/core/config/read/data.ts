import type { Place, Problems } from '../problems.js';
import { childPath, type TreeNode } from '../source/tree.js';

function isJsonScalar(value: unknown): boolean {
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
}

/** The JSON that a node stands for. Adds the variables that it was read from to `variables`. */
export function toData(node: TreeNode, place: Place, problems: Problems, variables: Set<string>): unknown {
  const at = (key: string | number, { line, column }: Pick<Place, 'line' | 'column'>): Place => ({
    ...place,
    ...(line !== undefined && { line, column }),
    path: childPath(place.path, key),
  });
  switch (node.kind) {
    case 'broken':
      return null;
    case 'list':
      return node.items.map((item, index) => toData(item, at(index, item), problems, variables));
    case 'map':
      // Unlike assignment, `fromEntries` treats `__proto__` as any other key.
      return Object.fromEntries(
        node.entries.map((entry) => {
          for (const name of entry.variables ?? []) variables.add(name);
          return [entry.key, toData(entry.value, at(entry.written, entry), problems, variables)];
        }),
      );
    case 'scalar':
      for (const name of node.variables ?? []) variables.add(name);
      if (isJsonScalar(node.value)) return node.value;
      problems.add(
        place,
        'is not JSON: only text, finite numbers, booleans, null, lists and plain objects can stand here',
      );
      return null;
  }
}
