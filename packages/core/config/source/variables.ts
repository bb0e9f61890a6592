import type { Place, Problems } from '../problems.js';
import { Refusal } from '../values/refusal.js';
import type { BrokenNode, ScalarNode } from './tree.js';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface Expansion {
  readonly text: string;
  /** The variables that were set, and so supplied part of the text. */
  readonly variables: readonly string[];
}

const REFERENCE = /\$\{([A-Za-z_]\w*)(?::-((?:[^{}]|\{[^{}]*\})*))?\}/y;
const MALFORMED = new Refusal('has a malformed variable; write ${NAME} or ${NAME:-default}, or $${ for the text ${');

/** Fills in `${NAME}` and `${NAME:-default}`, in one pass: what a variable holds is never expanded again. */
export function expandVariables(written: string, env: Environment): Expansion | Refusal {
  const variables = new Set<string>();
  const missing = new Set<string>();
  let text = '';
  let done = 0;
  for (let start = written.indexOf('${'); start >= 0; start = written.indexOf('${', done)) {
    if (start > done && written[start - 1] === '$') {
      text += `${written.slice(done, start)}{`;
      done = start + 2;
      continue;
    }
    REFERENCE.lastIndex = start;
    const [reference, name = '', fallback] = REFERENCE.exec(written) ?? [];
    if (reference === undefined || fallback?.includes('${')) return MALFORMED;
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    if (value) variables.add(name);
    else if (fallback === undefined) missing.add(name);
    text += written.slice(done, start) + (value || fallback);
    done = start + reference.length;
  }
  if (missing.size === 0) return { text: text + written.slice(done), variables: [...variables] };
  const names = [...missing];
  const subject = names.length === 1 ? `variable ${names[0]}, which is` : `variables ${names.join(', ')}, which are`;
  return new Refusal(`needs the environment ${subject} unset or empty; \${${names[0]}:-default} gives a default`);
}

/** The node for a piece of text. Without `env`, variables are left as they are. */
export function textNode(
  written: string,
  place: Place,
  env: Environment | undefined,
  problems: Problems,
): (ScalarNode & { value: string }) | BrokenNode {
  const { line, column } = place;
  if (!env || !written.includes('${')) return { kind: 'scalar', value: written, line, column };
  const expansion = expandVariables(written, env);
  if (expansion instanceof Refusal) {
    problems.add(place, expansion.reason);
    return { kind: 'broken', line, column };
  }
  const { text, variables } = expansion;
  return { kind: 'scalar', value: text, line, column, omitted: text === '', ...(variables.length && { variables }) };
}
