import { OpcodeError } from '../../../core/index.js';
import { toAsciiJson } from '../../../postgres/database/text.js';
import { applyEntry, beginRun } from '../../interpreter/interpreter.js';
import { type Command, type Entry, FORMAT_VERSION, type RunHeader } from '../../interpreter/journal.js';
import type { RunState } from '../../interpreter/state.js';
import type { Dbos } from './dbos.js';

// How a run lies in DBOS. Each episode, from the run's start or from a command that wakes it until it is idle, is
// one DBOS workflow, and each entry is one step of it. So an idle run costs nothing, and of two commands that would
// wake it only one can take the next id. All is passed as JSON text, so that no serializer changes users' data.

export const ENTRY_STEP = 'entry';

export type EpisodeCause =
  | { readonly header: RunHeader; readonly command?: undefined }
  | { readonly header?: undefined; readonly command: Command };

/** The argument of an episode's DBOS workflow. `token` tells the process that started it from any that recovers it. */
export type EpisodeStart = { readonly token: string; readonly runId: string; readonly episode: number } & EpisodeCause;

export interface StoredEntry extends Entry {
  /** The wait for a message had ended, so the next one begins after this entry. */
  readonly heard?: true;
}

export function encode(record: EpisodeStart | StoredEntry | Command): string {
  return toAsciiJson({ format: FORMAT_VERSION, ...record });
}

export function decode<Record extends EpisodeStart | StoredEntry | Command>(text: unknown): Record {
  const { format, ...record } = JSON.parse(text as string);
  if (format === FORMAT_VERSION) return record;
  throw new OpcodeError(
    'STORE_ERROR',
    `A run is stored in format ${format}, and this version of opcode-resilience reads format ${FORMAT_VERSION}`,
  );
}

export function episodeId(application: string, runId: string, episode: number): string {
  return `${application}:${runId}:${episode}`;
}

/** Rebuilds a run from its stored episodes, or from the first `episodes` of them. */
export async function readRun(
  { DBOS }: Dbos,
  application: string,
  runId: string,
  episodes = Number.POSITIVE_INFINITY,
): Promise<RunState | undefined> {
  const first = await DBOS.getWorkflowStatus(episodeId(application, runId, 0));
  if (!first) return undefined;
  const run = beginRun(decode<EpisodeStart>(first.input?.[0]).header as RunHeader);
  for (let episode = 0; episode < episodes; episode++) {
    const steps = (await DBOS.listWorkflowSteps(episodeId(application, runId, episode))) ?? [];
    for (const { name, output } of steps) if (name === ENTRY_STEP) applyEntry(run, decode<StoredEntry>(output));
    if (!run.idle || run.episode < episode) break;
  }
  return run;
}
