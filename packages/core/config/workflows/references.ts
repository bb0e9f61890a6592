import { type Place, type Problems, quote } from '../problems.js';
import { placeOf } from '../read/places.js';
import { type Edge, reportCycles } from './cycles.js';
import type { WrittenStep } from './schema.js';

/** Checks all that steps say of each other, and gives each one's dependencies. */
export function linkSteps(steps: ReadonlyMap<string, WrittenStep>, problems: Problems): Map<string, string[]> {
  const isKnown = ({ to, place }: Edge): boolean => {
    if (!steps.has(to)) problems.addUnknown(place, 'step', to, steps.keys());
    return steps.has(to);
  };
  const handlers = new Map([...steps].map(([id, step]) => [id, handlersOf(step).filter(isKnown)]));
  checkFallbacksAreOwn(steps, handlers, problems);
  const dependencies = new Map<string, string[]>();
  const graph = new Map<string, Edge[]>();
  for (const [id, step] of steps) {
    checkConditions(step, steps, problems);
    // A fallback or route that names its caller in depends_on means "after it has failed".
    const own = dependenciesOf(step)
      .filter(isKnown)
      .filter(({ to }) => !handlers.get(to)?.some((handler) => handler.to === id));
    dependencies.set(id, [...new Set(own.map(({ to }) => to))]);
    graph.set(id, own);
  }
  // A handler waits to be called for; its callers, and so their dependants, then wait for it to end.
  const waits = new Map<string, Edge[]>([...graph].map(([id, edges]) => [id, [...edges, ...(handlers.get(id) ?? [])]]));
  reportCycles(waits, 'these steps', problems);
  for (const [id, edges] of handlers) for (const { to, place } of edges) graph.get(to)?.push({ to: id, place });
  reportCycles(graph, 'these steps', problems);
  return dependencies;
}

function edge(to: string | undefined, place: Place): Edge[] {
  return to === undefined ? [] : [{ to, place }];
}

function handlersOf({ onError }: WrittenStep): Edge[] {
  if (!onError) return [];
  return [
    ...edge(onError.fallbackStep, placeOf(onError, 'fallbackStep')),
    ...(onError.routes ?? []).flatMap((route) => edge(route.step, placeOf(route, 'step'))),
  ];
}

function dependenciesOf({ dependsOn = [], when = new Map() }: WrittenStep): Edge[] {
  return [
    ...dependsOn.flatMap((id, index) => edge(id, placeOf(dependsOn, index))),
    ...[...when.keys()].flatMap((id) => edge(id, placeOf(when, id))),
  ];
}

/** A step runs once, so a shared fallback would stand in for a second failure without doing anything about it. */
function checkFallbacksAreOwn(
  steps: ReadonlyMap<string, WrittenStep>,
  handlers: ReadonlyMap<string, readonly Edge[]>,
  problems: Problems,
): void {
  const owners = new Map(
    [...steps].map(([id, { onError }]) => [onError?.fallbackStep, id]).reverse() as [string, string][],
  );
  for (const [id, edges] of handlers) {
    for (const { to, place } of edges) {
      const owner = owners.get(to) ?? id;
      if (owner === id) continue;
      problems.add(
        place,
        `${quote(to)} is already the fallback of ${quote(owner)}; add another step with the same action`,
      );
    }
  }
}

function checkConditions({ when }: WrittenStep, steps: ReadonlyMap<string, WrittenStep>, problems: Problems): void {
  if (!when) return;
  for (const [id, chosen] of when) {
    const step = steps.get(id);
    const options = step?.decision?.options;
    const place = placeOf(when, id);
    if (step && !('decision' in step)) problems.add(place, `${quote(id)} is not a decision step`);
    if (chosen?.length === 0) problems.add(place, 'needs an option');
    for (const option of chosen ?? []) {
      if (options && !options.includes(option)) problems.addUnknown(place, `option of ${quote(id)}`, option, options);
    }
  }
}
