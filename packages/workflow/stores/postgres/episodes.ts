import { randomUUID } from 'node:crypto';
import { isRefusedData, storeError } from '../../../postgres/database/errors.js';
import { detached } from '../../detached.js';
import { SessionStopped } from '../../execution/session.js';
import { beginRun } from '../../interpreter/interpreter.js';
import { Episode, type EpisodeHost } from './episode.js';
import { type EpisodeStart, episodeId, readRun } from './records.js';

/** The episodes that run in this process. */
export class Episodes {
  /** Those that this worker let go of, and that DBOS may still hold under its name. */
  readonly abandoned = new Set<string>();
  readonly #host: EpisodeHost;
  readonly #application: string;
  readonly #all = new Set<Episode>();
  readonly #latestByRun = new Map<string, Episode>();
  /** Runs whose data Postgres refused. This worker keeps them and does nothing: resuming one would repeat its steps. */
  readonly #refused = new Map<string, { readonly workflowId: string; readonly error: Error }>();
  readonly #tokens = new Set<string>();
  #closed = false;

  constructor(host: EpisodeHost, application: string) {
    this.#host = host;
    this.#application = application;
  }

  get all(): Episode[] {
    return [...this.#all];
  }

  /** The episode that drives this run here, if its state is the run's latest. */
  live(runId: string): Episode | undefined {
    this.#host.checkLease();
    const episode = this.#latestByRun.get(runId);
    return episode?.session.live ? episode : undefined;
  }

  refusalOf(runId: string): Error | undefined {
    return this.#refused.get(runId)?.error;
  }

  /** For a worker that has lost its lease, and with that its say over any run. */
  letGoOfAll(): void {
    for (const { session } of this.#all) session.stop();
    for (const { workflowId } of this.#refused.values()) this.abandoned.add(workflowId);
    this.#refused.clear();
  }

  /** An episode that begins with this token while `start` runs is new, so it has nothing to recover. */
  async withToken(start: (token: string) => Promise<void>): Promise<void> {
    const token = randomUUID();
    this.#tokens.add(token);
    try {
      await start(token);
    } finally {
      this.#tokens.delete(token);
    }
  }

  /** Leaves every episode that comes from now on to other workers. */
  close(): void {
    this.#closed = true;
  }

  /** The body of the DBOS workflow. It returns only when the run is idle; else it leaves the run to be resumed. */
  async run({ token, runId, episode: number, header, command }: EpisodeStart): Promise<void> {
    const { sdk } = this.#host;
    const workflowId = episodeId(this.#application, runId, number);
    const recovered = !this.#tokens.delete(token);
    let episode: Episode | undefined;
    try {
      const run = header ? beginRun(header) : await detached(() => readRun(sdk, this.#application, runId, number));
      // It was removed, at the end of its retention, just as the command came.
      if (!run) return;
      // Steps start while the index is written, so an index that refuses writes would repeat them on each resumption.
      if (recovered) await this.#host.publish(run);
      if (this.#closed || !this.#host.checkLease()) throw new SessionStopped();
      episode = new Episode(run, workflowId, this.#host);
      this.#all.add(episode);
      this.#latestByRun.set(runId, episode);
      await episode.drive(recovered, command);
    } catch (thrown) {
      this.#onFailure(runId, workflowId, thrown);
      // DBOS would store any other error as the workflow's end.
      throw new sdk.DBOSWorkflowConflictError(workflowId);
    } finally {
      if (episode) this.#all.delete(episode);
      if (this.#latestByRun.get(runId) === episode) this.#latestByRun.delete(runId);
    }
  }

  #onFailure(runId: string, workflowId: string, thrown: unknown): void {
    const { sdk, worker } = this.#host;
    const log = ({ message }: Error): void => worker.events.log('error', { event: 'workflow_store', runId }, message);
    if (isRefusedData(thrown)) {
      const error = storeError(thrown, `store run ${runId}, which is held until this worker is restarted`);
      this.#refused.set(runId, { workflowId, error });
      this.#host.onRefused(runId, error);
      return log(error);
    }
    this.abandoned.add(workflowId);
    if (thrown instanceof SessionStopped || thrown instanceof sdk.DBOSWorkflowConflictError || this.#closed) return;
    log(storeError(thrown, `advance run ${runId}, which will be resumed`));
  }
}
