import { randomUUID } from 'node:crypto';
import { detached } from '../../detached.js';
import { SessionStopped } from '../../execution/session.js';
import { beginRun } from '../../interpreter/interpreter.js';
import { storeError } from './database.js';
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
    const { sdk, worker } = this.#host;
    const workflowId = episodeId(this.#application, runId, number);
    const recovered = !this.#tokens.delete(token);
    let episode: Episode | undefined;
    try {
      const run = header ? beginRun(header) : await detached(() => readRun(sdk, this.#application, runId, number));
      // It was removed, at the end of its retention, just as the command came.
      if (!run) return;
      if (this.#closed || !this.#host.checkLease()) throw new SessionStopped();
      episode = new Episode(run, workflowId, this.#host);
      this.#all.add(episode);
      this.#latestByRun.set(runId, episode);
      await episode.drive(recovered, command);
    } catch (thrown) {
      this.abandoned.add(workflowId);
      if (!(thrown instanceof SessionStopped || thrown instanceof sdk.DBOSWorkflowConflictError || this.#closed)) {
        const { message } = storeError(thrown, `advance run ${runId}, which will be resumed`);
        worker.events.log('error', { event: 'workflow_store', runId }, message);
      }
      // DBOS would store any other error as the workflow's end.
      throw new sdk.DBOSWorkflowConflictError(workflowId);
    } finally {
      if (episode) this.#all.delete(episode);
      if (this.#latestByRun.get(runId) === episode) this.#latestByRun.delete(runId);
    }
  }
}
