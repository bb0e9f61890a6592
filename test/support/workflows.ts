import { randomUUID } from 'node:crypto';
import { afterAll, afterEach, beforeAll, describe } from 'vitest';
import {
  createResilience,
  OpcodeError,
  type Resilience,
  type ResilienceConfig,
  type WorkflowEvents,
} from '../../packages/core/index.js';
import {
  type Action,
  type ActionContext,
  createWorkflows,
  type Run,
  type Workflows,
  type WorkflowsOptions,
} from '../../packages/workflow/index.js';
import { type Postgres, startPostgres } from './postgres.js';

type Definitions = NonNullable<ResilienceConfig['workflows']>;
type Extra = Omit<WorkflowsOptions, 'actions' | 'resilience'> & { config?: ResilienceConfig };

export interface Bench {
  workflows: Workflows;
  resilience: Resilience;
  /** Every call of an action, in order. */
  calls: (ActionContext & { action: string })[];
  /** The names of those actions. */
  called(): string[];
}

export type SetUp = (definitions: Definitions, actions?: Record<string, Action>, extra?: Extra) => Promise<Bench>;

/** Every action that a definition names and the test leaves out returns its own name. */
function defaultActions(definitions: Definitions): Record<string, Action> {
  const names = [...JSON.stringify(definitions).matchAll(/"(?:action|compensate)":"([^"]+)"/g)].map(([, name]) => name);
  return Object.fromEntries(names.map((name) => [name, () => name]));
}

export function useBench(store: () => ResilienceConfig['store'] = () => ({})): SetUp {
  const open: Resilience[] = [];
  afterEach(async () => {
    for (const resilience of open.splice(0)) await resilience.close();
  });
  return async (definitions, actions = {}, { config, ...options } = {}) => {
    const resilience = createResilience(
      {
        ...config,
        policies: { default: { retry: { maxAttempts: 3, delay: 1 } }, once: {}, ...config?.policies },
        store: { ...store(), ...config?.store },
        workflows: definitions,
      },
      { logger: false },
    );
    open.push(resilience);
    const calls: Bench['calls'] = [];
    const recorded = Object.entries({ ...defaultActions(definitions), ...actions }).map(([action, work]) => [
      action,
      (context: ActionContext) => {
        calls.push({ ...context, action });
        return work(context);
      },
    ]);
    const workflows = await createWorkflows({ actions: Object.fromEntries(recorded), resilience, ...options });
    return { workflows, resilience, calls, called: () => calls.map(({ action }) => action) };
  };
}

export function usePostgres(): () => Postgres {
  let postgres: Postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(() => postgres?.stop());
  return () => postgres;
}

/** Runs the same tests in memory and on Postgres. */
export function inBothStores(suite: (setUp: SetUp) => void): void {
  describe('in memory', () => suite(useBench()));
  describe('on Postgres', () => {
    const postgres = usePostgres();
    suite(useBench(() => ({ postgres: postgres().url, prefix: randomUUID(), lease: '2m' })));
  });
}

export const failWith =
  (code: string, details?: Record<string, unknown>): Action =>
  () => {
    throw new OpcodeError(code, `failed with ${code}`, { details });
  };

/** Fails the first `times` calls, then returns `ok`. */
export function failFirst(times: number, code: string): Action {
  let left = times;
  return (context) => (left-- > 0 ? failWith(code)(context) : 'ok');
}

export const untilAborted: Action = ({ signal }) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

/** A promise that the test resolves. */
export function gate<Value = void>(): Promise<Value> & { open(value: Value): void } {
  let open = (_value: Value): void => {};
  const promise = new Promise<Value>((resolve) => {
    open = resolve;
  });
  return Object.assign(promise, { open });
}

export function statuses({ steps }: Run): Record<string, string> {
  return Object.fromEntries(Object.entries(steps).map(([id, { status }]) => [id, status]));
}

/** Resolves with the next event of this name. */
export function next<Name extends Parameters<Workflows['on']>[0]>(workflows: Workflows, name: Name) {
  return new Promise<WorkflowEvents[Name]>((resolve) => workflows.on(name, resolve as never));
}
