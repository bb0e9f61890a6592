import type { DBOSConfig, DLogger } from '@dbos-inc/dbos-sdk';
import { type EventBus, OpcodeError, redact, requireOptional } from '../../../core/index.js';
import { FORMAT_VERSION } from '../../interpreter/journal.js';

export type Dbos = typeof import('@dbos-inc/dbos-sdk');
type Handler = (start: string) => Promise<void>;

const WORKFLOW_NAME = 'opcode-resilience.run';
const OUR_SETTINGS = ['name', 'systemDatabaseUrl', 'systemDatabasePool', 'applicationVersion', 'executorID'];

// DBOS is one instance for each process, whichever copy or module format of this package uses it.
const SLOT = Symbol.for('opcode-resilience.dbos');
interface Slot {
  handler?: Handler;
  registered?: Handler;
}

export interface DbosClaim {
  readonly sdk: Dbos;
  launch(settings: {
    url: string;
    application: string;
    workerId: string;
    leaseMs: number;
    events: EventBus;
  }): Promise<void>;
  /** Does nothing if the id is taken. */
  start(workflowID: string, start: string): Promise<unknown>;
  release(): Promise<void>;
}

/** Reserves this process's DBOS, whose one workflow calls `handler`. */
export function claimDbos(handler: Handler, extra: Readonly<Record<string, unknown>>): DbosClaim {
  const sdk = requireOptional<Dbos>('@dbos-inc/dbos-sdk', 'store.postgres');
  // Before anything is reserved; the store's own tables need it.
  requireOptional('pg', 'store.postgres');
  const { DBOS } = sdk;
  const holder = DBOS as { [SLOT]?: Slot };
  holder[SLOT] ??= {};
  const slot = holder[SLOT];
  const reserved = OUR_SETTINGS.find((key) => key in extra);
  if (reserved) refuse(`dbos.${reserved} cannot be set: the library needs its own value for recovery`);
  if (slot.handler) refuse('a process can have only one durable worker. Share it, or close() the first');
  if (DBOS.isInitialized()) {
    refuse(
      'DBOS is already launched. Register your own DBOS workflows first, pass your settings as ' +
        'createWorkflows({ dbos }), and leave out DBOS.setConfig and DBOS.launch',
    );
  }
  slot.registered ??= DBOS.registerWorkflow((start: string) => (slot.handler as Handler)(start), {
    name: WORKFLOW_NAME,
  });
  const { registered } = slot;
  slot.handler = handler;

  let launched = false;
  return {
    sdk,
    async launch({ url, application, workerId, leaseMs, events }) {
      DBOS.setConfig({
        logger: loggerFor(events),
        // A worker that freezes in a checkpoint holds the run's row, which would put off the takeover.
        systemDatabaseIdleTransactionTimeoutMs: leaseMs,
        ...(extra as Partial<DBOSConfig>),
        name: application,
        systemDatabaseUrl: url,
        // By default it is a hash of the code, and a deployment would strand every unfinished run.
        applicationVersion: `${application}.v${FORMAT_VERSION}`,
        executorID: workerId,
      });
      launched = true;
      await DBOS.launch();
    },
    start: (workflowID, start) => DBOS.startWorkflow(registered, { workflowID })(start),
    async release() {
      try {
        if (launched) await DBOS.shutdown();
      } finally {
        slot.handler = undefined;
      }
    },
  };
}

function refuse(why: string): never {
  throw new OpcodeError('CONFIG_ERROR', `createWorkflows: ${why}`);
}

/** What DBOS warns about, lost connections and runs that changed hands, the store reports in its own words. */
function loggerFor(events: EventBus): DLogger {
  const quiet = (): void => {};
  const error = (entry: unknown): void => {
    const text = entry instanceof Error ? entry.message : String(entry);
    events.log('error', { event: 'dbos' }, `DBOS: ${redact(text)}`);
  };
  return { debug: quiet, info: quiet, warn: quiet, error };
}
