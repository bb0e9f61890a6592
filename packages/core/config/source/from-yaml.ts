import { LineCounter, parseAllDocuments, type YAMLError } from 'yaml';
import type { Problems } from '../problems.js';
import type { TreeNode } from './tree.js';
import type { Environment } from './variables.js';
import { YamlTreeBuilder } from './yaml-tree-builder.js';

function describeSyntaxError(error: YAMLError, line: string): string {
  if (/[[{].*(?<!["'])\$\{/.test(line)) return 'inside { } or [ ] a variable needs quotes, as in "${NAME}"';
  if (/^\s*\t/.test(line)) return 'YAML is indented with spaces, not tabs';
  if (error.code === 'RESOURCE_EXHAUSTION') return 'this is nested too deeply';
  // The parser quotes the offending text after a colon, and that text may be a secret.
  return `not valid YAML: ${error.message.replace(/(?:: | ").{4,}$/s, '')}`;
}

/** Reads YAML, and so JSON too. */
export function treeFromYaml(text: string, file: string, env: Environment, problems: Problems): TreeNode {
  const lineCounter = new LineCounter();
  // The parser's own check for duplicate keys, and its way of following aliases, take quadratic time.
  const documents = parseAllDocuments(text, { lineCounter, schema: 'core', uniqueKeys: false, prettyErrors: false });
  const builder = new YamlTreeBuilder({ file, lineCounter, env, problems, textLength: text.length });

  const errors = 'empty' in documents ? documents.errors : documents.flatMap((document) => document.errors);
  const linesWithErrors = new Set<number>();
  for (const error of errors) {
    const { line, col: column } = lineCounter.linePos(error.pos[0]);
    if (linesWithErrors.has(line)) continue;
    linesWithErrors.add(line);
    const start = lineCounter.lineStarts[line - 1] ?? 0;
    const source = text.slice(start, Math.min(lineCounter.lineStarts[line] ?? text.length, start + 500));
    problems.add({ file, line, column, path: '' }, describeSyntaxError(error, source));
  }
  problems.throwIfAny();

  const [first, second] = documents.filter(({ contents }) => contents && contents.range[0] < contents.range[1]);
  if (second) {
    const { line } = lineCounter.linePos(second.range[0]);
    problems.fail({ file, line, path: '' }, 'a second YAML document begins here; a config is one document');
  }
  return builder.build(first?.contents, '', 0);
}
