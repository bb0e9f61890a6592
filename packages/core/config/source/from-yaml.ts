import { LineCounter, parseAllDocuments } from 'yaml';
import type { Problems } from '../problems.js';
import { explainSyntaxErrors } from './syntax-errors.js';
import type { TreeNode } from './tree.js';
import type { Environment } from './variables.js';
import { YamlTreeBuilder } from './yaml-tree-builder.js';

/** Reads YAML, and so JSON too. */
export function treeFromYaml(text: string, file: string, env: Environment, problems: Problems): TreeNode {
  const lineCounter = new LineCounter();
  // The parser's own check for duplicate keys, and its way of following aliases, take quadratic time.
  const documents = parseAllDocuments(text, { lineCounter, schema: 'core', uniqueKeys: false, prettyErrors: false });
  const builder = new YamlTreeBuilder({ file, lineCounter, env, problems, textLength: text.length });

  const errors = 'empty' in documents ? documents.errors : documents.flatMap((document) => document.errors);
  for (const [offset, message] of explainSyntaxErrors(errors, text)) {
    const { line, col: column } = lineCounter.linePos(offset);
    problems.add({ file, line, column, path: '' }, message);
  }
  problems.throwIfAny();

  const [first, second] = documents.filter(({ contents }) => contents && contents.range[0] < contents.range[1]);
  if (second) {
    const { line } = lineCounter.linePos(second.range[0]);
    problems.fail({ file, line, path: '' }, 'a second YAML document begins here; a config is one document');
  }
  return builder.build(first?.contents, '', 0);
}
