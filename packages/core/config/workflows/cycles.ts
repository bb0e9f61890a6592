import type { Place, Problems } from '../problems.js';

/** One name waits for another. */
export interface Edge {
  readonly to: string;
  readonly place: Place;
}

const MOST_NAMES_SHOWN = 20;

/** Reports each edge that closes a cycle. It does not recurse, since a chain may be longer than the stack is deep. */
export function reportCycles(graph: ReadonlyMap<string, readonly Edge[]>, what: string, problems: Problems): void {
  const finished = new Set<string>();
  const depths = new Map<string, number>();
  const path: { name: string; next: number }[] = [];
  const enter = (name: string): void => {
    if (!finished.has(name)) depths.set(name, path.push({ name, next: 0 }) - 1);
  };
  for (const start of graph.keys()) {
    enter(start);
    for (let top = path.at(-1); top; top = path.at(-1)) {
      const edge = graph.get(top.name)?.[top.next++];
      const depth = edge && depths.get(edge.to);
      if (!edge) {
        finished.add(top.name);
        depths.delete(top.name);
        path.pop();
      } else if (depth === undefined) {
        enter(edge.to);
      } else {
        const names = path.slice(depth, depth + MOST_NAMES_SHOWN).map(({ name }) => name);
        if (path.length - depth > MOST_NAMES_SHOWN) names.push('…');
        problems.add(edge.place, `${what} wait for each other: ${[...names, edge.to].join(' → ')}`, 'CYCLE_DETECTED');
      }
    }
  }
}
