import { randomUUID } from 'node:crypto';
import { after, type Timer } from '../../../core/index.js';
import { detached } from '../../detached.js';
import { SessionStopped, type Worker } from '../../execution/session.js';
import { beginRun } from '../../interpreter/interpreter.js';
import type { Command, RunHeader } from '../../interpreter/journal.js';
import type { RunState } from '../../interpreter/state.js';
import type { RunPage } from '../../run-types.js';
import { settledWithin } from '../../settled-within.js';
import type { RunQuery, RunStore } from '../store.js';
import { Watchers } from '../watchers.js';
import { ChangePoller } from './change-poller.js';
import { answered, Database, storeError } from './database.js';
import { claimDbos, type DbosClaim } from './dbos.js';
import { COMMAND_TOPIC } from './dbos-journal.js';
import { Episode } from './episode.js';
import { Lease } from './lease.js';
import { decode, type EpisodeStart, encode, episodeId, readRun } from './records.js';
import { type Repetition, repeat } from './repeat.js';
import { RunIndex } from './run-index.js';
import { takeOver } from './takeover.js';

const INDEX_CONNECTIONS = 4;
/** One renews the lease and one takes over; neither may queue behind the runs. */
const LEASE_CONNECTIONS = 2;
const ROUNDS_PER_LEASE = 5;
const LONGEST_TAKEOVER_PAUSE_MS = 2000;
const LISTED_WITHIN_MS = 2000;
const GOODBYE_MS = 2000;

export interface PostgresSettings {
  readonly url: string;
  readonly prefix: string;
  readonly leaseMs: number;
  readonly retentionMs: () => number;
  readonly dbos: Readonly<Record<string, unknown>>;
}

/** Keeps runs in DBOS, and adds what it lacks: failover between workers, listing by status, and retention. */
export class PostgresStore implements RunStore {
  readonly watchers = new Watchers((id) => this.#onWatch(id));
  readonly #worker: Worker;
  readonly #settings: PostgresSettings;
  readonly #application: string;
  readonly #database: Database;
  readonly #leaseDatabase: Database;
  readonly #index: RunIndex;
  readonly #lease: Lease;
  readonly #dbos: DbosClaim;
  readonly #poller = new ChangePoller(() => this.#pollChanges());
  readonly #episodes = new Set<Episode>();
  readonly #latestByRun = new Map<string, Episode>();
  /** The tokens of the episodes that this process is starting. */
  readonly #starting = new Set<string>();
  /** Episodes that this worker let go of, and that DBOS may still hold under its name. */
  readonly #abandoned = new Set<string>();
  #repetitions: Repetition[] = [];
  #closing = false;

  constructor(worker: Worker, settings: PostgresSettings) {
    this.#worker = worker;
    this.#settings = settings;
    this.#application = settings.prefix;
    this.#dbos = claimDbos((start) => this.#runEpisode(decode<EpisodeStart>(start)), settings.dbos);
    this.#database = new Database(settings.url, INDEX_CONNECTIONS);
    this.#leaseDatabase = new Database(settings.url, LEASE_CONNECTIONS);
    this.#index = new RunIndex(this.#database, this.#application);
    this.#lease = new Lease(this.#leaseDatabase, this.#application, settings.leaseMs, () => this.#onLeaseLost());
  }

  async open(): Promise<void> {
    const { url, leaseMs } = this.#settings;
    const { workerId } = this.#lease;
    const application = this.#application;
    const { events } = this.#worker;
    const every = (pauseMs: number, what: string, work: () => Promise<void>): void => {
      const log = (thrown: unknown): void =>
        events.log('warn', { event: 'workflow_store' }, storeError(thrown, what).message);
      this.#repetitions.push(repeat(pauseMs, work, log));
    };
    try {
      await this.#database.createTables();
      // The lease comes first: from its launch on, DBOS gives this worker runs.
      await this.#lease.renew();
      every(leaseMs / ROUNDS_PER_LEASE, "renew this worker's lease", () => this.#lease.renew());
      await this.#dbos.launch({ url, application, workerId, events });
    } catch (thrown) {
      throw storeError(thrown, 'open the workflow store');
    }
    const { sdk } = this.#dbos;
    every(Math.min(leaseMs / ROUNDS_PER_LEASE, LONGEST_TAKEOVER_PAUSE_MS), 'take over runs', async () => {
      if (this.#lease.check()) await takeOver(this.#leaseDatabase, sdk, application, workerId, this.#abandoned);
    });
    every(leaseMs, 'remove ended runs', async () => {
      while (!this.#closing && (await this.#index.removeExpired(sdk)));
    });
  }

  async create(header: RunHeader): Promise<void> {
    const what = 'start the run, which may still begin: repeat it only with the same idempotencyKey';
    await answered(this.#startEpisode({ token: randomUUID(), runId: header.id, episode: 0, header }, -1), what);
  }

  async load(id: string): Promise<RunState | undefined> {
    const episode = this.#liveEpisode(id);
    await episode?.publishing;
    if (episode?.session.live) return episode.session.run;
    return answered(readRun(this.#dbos.sdk, this.#application, id), 'read the run');
  }

  async deliver(run: RunState, command: Command): Promise<void> {
    const { episode, position } = run;
    const runId = run.header.id;
    const local = this.#liveEpisode(runId);
    const what = `send ${command.operation}, which may still arrive`;
    if (run.idle) {
      await answered(this.#startEpisode({ token: randomUUID(), runId, episode: episode + 1, command }, position), what);
    } else if (local) {
      local.session.deliver(command);
    } else {
      const destination = episodeId(this.#application, runId, episode);
      await answered(this.#dbos.sdk.DBOS.send(destination, encode(command), COMMAND_TOPIC, command.id), what);
    }
  }

  list(query: RunQuery): Promise<RunPage> {
    return answered(this.#index.list(query), 'list runs');
  }

  async close(drainMs: number): Promise<void> {
    this.#closing = true;
    const episodes = [...this.#episodes];
    if (drainMs > 0) await settledWithin(Promise.all(episodes.map(({ session }) => session.drain())), drainMs);
    for (const { session } of episodes) session.stop();
    this.#poller.stop();
    // Each step is bounded, so that a database that is away cannot hold up a shutdown.
    const inTime = (work: Promise<unknown>): Promise<void> => settledWithin(work, GOODBYE_MS);
    await inTime(Promise.all(episodes.map(({ journal }) => journal.stopListening())));
    await inTime(Promise.all(this.#repetitions.map((repetition) => repetition.stop())));
    await settledWithin(this.#dbos.release(), 5 * GOODBYE_MS);
    await inTime(this.#lease.release());
    await inTime(Promise.all([this.#database.close(), this.#leaseDatabase.close()]));
  }

  /** Resolves once the run is listed at a position beyond `position`, or is stored and slow to be listed. */
  async #startEpisode(start: EpisodeStart, position: number): Promise<void> {
    const { token, runId, episode } = start;
    this.#starting.add(token);
    const limit = new AbortController();
    let timer: Timer | undefined;
    try {
      await this.#dbos.start(episodeId(this.#application, runId, episode), encode(start));
      timer = after(LISTED_WITHIN_MS, () => limit.abort());
      await this.watchers.changed(runId, position, limit.signal).catch(() => {});
    } finally {
      timer?.cancel();
      this.#starting.delete(token);
    }
  }

  /** The body of the DBOS workflow. It returns only when the run is idle; else it leaves the run to be resumed. */
  async #runEpisode({ token, runId, episode: number, header, command }: EpisodeStart): Promise<void> {
    const { sdk } = this.#dbos;
    const workflowId = episodeId(this.#application, runId, number);
    const recovered = !this.#starting.delete(token);
    let episode: Episode | undefined;
    try {
      const run = header ? beginRun(header) : await detached(() => readRun(sdk, this.#application, runId, number));
      // It was removed, at the end of its retention, just as the command came.
      if (!run) return;
      if (this.#closing || !this.#lease.check()) throw new SessionStopped();
      episode = new Episode(run, workflowId, {
        sdk,
        worker: this.#worker,
        publish: () => this.#index.write(run, this.#settings.retentionMs()),
        onPublished: () => this.watchers.notify(runId, run.position, run),
        checkLease: () => this.#lease.check(),
      });
      this.#episodes.add(episode);
      this.#latestByRun.set(runId, episode);
      await episode.drive(recovered, command);
    } catch (thrown) {
      this.#abandoned.add(workflowId);
      if (!(thrown instanceof SessionStopped || thrown instanceof sdk.DBOSWorkflowConflictError || this.#closing)) {
        const { message } = storeError(thrown, `advance run ${runId}, which will be resumed`);
        this.#worker.events.log('error', { event: 'workflow_store', runId }, message);
      }
      // DBOS would store any other error as the workflow's end.
      throw new sdk.DBOSWorkflowConflictError(workflowId);
    } finally {
      if (episode) this.#episodes.delete(episode);
      if (this.#latestByRun.get(runId) === episode) this.#latestByRun.delete(runId);
    }
  }

  #liveEpisode(runId: string): Episode | undefined {
    this.#lease.check();
    const episode = this.#latestByRun.get(runId);
    return episode?.session.live ? episode : undefined;
  }

  #onLeaseLost(): void {
    const message = `This worker lost its lease, and let go of ${this.#episodes.size} runs; they will be resumed`;
    this.#worker.events.log('error', { event: 'workflow_lease_lost' }, message);
    for (const { session } of this.#episodes) session.stop();
  }

  #onWatch(runId: string): void {
    const episode = this.#liveEpisode(runId);
    if (episode) this.watchers.notify(runId, episode.publishedPosition, episode.session.run);
    this.#poller.hurry();
  }

  /** One query serves everyone who follows a run that is driven elsewhere. */
  async #pollChanges(): Promise<boolean> {
    const elsewhere = this.watchers.ids.filter((id) => !this.#liveEpisode(id));
    const rows = elsewhere.length > 0 ? await this.#index.positions(elsewhere) : [];
    for (const { id, position } of rows) this.watchers.notify(id, position);
    return this.watchers.ids.length > 0;
  }
}
