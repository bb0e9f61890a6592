import type { Problems } from '../problems.js';
import { childPath, DEEPEST_NESTING, type MapEntry, type TreeNode } from './tree.js';
import { type Environment, textNode } from './variables.js';

/** Also true of an object from another realm, as under Jest. */
function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** A key whose value is `undefined` counts as not written. */
export function treeFromObject(root: unknown, env: Environment | undefined, problems: Problems): TreeNode {
  const ancestors = new Set<unknown>();

  function entriesOf(object: Record<string, unknown>, objectPath: string): MapEntry[] {
    return Object.entries(object).flatMap(([written, value]) => {
      if (value === undefined) return [];
      const path = childPath(objectPath, written);
      const name = textNode(written, { path }, env, problems);
      if (name.kind === 'broken') return [];
      return [{ key: name.value, written, value: build(value, path), variables: name.variables }];
    });
  }

  function build(value: unknown, path: string): TreeNode {
    if (typeof value === 'string') return textNode(value, { path }, env, problems);
    if (!Array.isArray(value) && !isPlainObject(value)) return { kind: 'scalar', value };
    if (ancestors.has(value)) problems.fail({ path }, 'this object contains itself');
    if (ancestors.size > DEEPEST_NESTING) problems.fail({ path }, 'this is nested too deeply');
    ancestors.add(value);
    const node: TreeNode = Array.isArray(value)
      ? { kind: 'list', items: Array.from(value, (item, index) => build(item, childPath(path, index))) }
      : {
          kind: 'map',
          entries: entriesOf(value, path),
          unset: Object.keys(value).filter((key) => value[key] === undefined),
        };
    ancestors.delete(value);
    return node;
  }

  return build(root, '');
}
