import { type Journal, Session, type Worker } from '../../execution/session.js';
import type { Command } from '../../interpreter/journal.js';
import type { RunState } from '../../interpreter/state.js';
import type { Dbos } from './dbos.js';
import { DbosJournal } from './dbos-journal.js';

export interface EpisodeHost {
  readonly sdk: Dbos;
  readonly worker: Worker;
  publish(run: RunState): Promise<void>;
  onPublished(run: RunState): void;
  /** Postgres will never store what this run has to store next. */
  onRefused(runId: string, error: Error): void;
  /** Whether this worker holds its lease. If it has just lost it, every episode is stopped. */
  checkLease(): boolean;
}

/** A session, as the body of one DBOS workflow. */
export class Episode {
  readonly session: Session;
  readonly journal: DbosJournal;
  /** Settles when the index has caught up with the run's status. */
  publishing: Promise<unknown> = Promise.resolve();
  publishedPosition = -1;

  constructor(run: RunState, workflowId: string, host: EpisodeHost) {
    const journal: Journal = {
      checkpoint: (produce) => this.journal.checkpoint(produce),
      publish: () => {
        const { position } = run;
        const published = host.publish(run).then(() => {
          this.publishedPosition = position;
          host.onPublished(run);
        });
        this.publishing = published.catch(() => {});
        return published;
      },
      checkLease: () => host.checkLease(),
    };
    this.session = new Session(run, host.worker, journal);
    this.journal = new DbosJournal(host.sdk, workflowId, this.session);
  }

  async drive(recovered: boolean, opening: Command | undefined): Promise<void> {
    try {
      await this.session.drive(recovered, opening);
    } catch (thrown) {
      // The database may be away, and the run must be let go of now.
      void this.journal.stopListening();
      throw thrown;
    }
    await this.journal.stopListening();
  }
}
