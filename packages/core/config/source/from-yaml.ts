import { LineCounter } from 'yaml';
import type { Place, Problems } from '../problems.js';
import { parseYaml } from './parse-yaml.js';
import { explainSyntaxErrors } from './syntax-errors.js';
import type { TreeNode } from './tree.js';
import type { Environment } from './variables.js';
import { YamlTreeBuilder } from './yaml-tree-builder.js';

/** Reads YAML, and so JSON too. */
export function treeFromYaml(text: string, file: string, env: Environment, problems: Problems): TreeNode {
  const lineCounter = new LineCounter();
  const placeAt = (offset?: number): Place => {
    if (offset === undefined) return { file, path: '' };
    const { line, col: column } = lineCounter.linePos(offset);
    return { file, line, column, path: '' };
  };
  const { documents, errors } = parseYaml(text, lineCounter, (message, at) => problems.fail(placeAt(at), message));
  for (const [offset, message] of explainSyntaxErrors(errors, text)) problems.add(placeAt(offset), message);
  problems.throwIfAny();

  const [first, second] = documents.filter(({ contents }) => contents && contents.range[0] < contents.range[1]);
  if (second) problems.fail(placeAt(second.range[0]), 'a second YAML document begins here; a config is one document');
  const builder = new YamlTreeBuilder({ file, lineCounter, env, problems, textLength: text.length });
  return builder.build(first?.contents, '', 0);
}
