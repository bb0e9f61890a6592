import type { Contender } from '../simulate.js';
import { withStandIns } from '../stand-ins.js';
import { play } from './play.js';
import { type Setting, SITUATIONS } from './situations.js';
import type { Result } from './tally.js';

export interface SuiteRow {
  readonly id: string;
  readonly title: string;
  /** The policy's, then that of what it is compared with. */
  readonly results: readonly [Result, Result];
  /** The policy answered clearly fewer calls. */
  readonly harm: boolean;
}

/** What `--suite --json` prints. */
export interface SuiteReport {
  readonly version: 1;
  readonly setting: Setting;
  readonly labels: readonly [string, string];
  /** How far below the other a policy may fall, as a share of all calls. */
  readonly tolerance: number;
  readonly rows: readonly SuiteRow[];
  /** Where a simulated policy differs from the configured one. */
  readonly notes: readonly string[];
}

/** With few calls, chance alone moves a result more. */
export function toleranceAt({ rate }: Setting): number {
  return rate < 20 ? 0.025 : 0.015;
}

/** Plays every situation against both contenders. `onProgress` gets a share from 0 to 1. */
export async function playSuite(
  setting: Setting,
  [own, other]: readonly [Contender, Contender],
  onProgress: (share: number) => void,
): Promise<SuiteReport> {
  const tolerance = toleranceAt(setting);
  const simulated = [own, other].map(({ policy }) => policy && withStandIns(policy));
  const rows: SuiteRow[] = [];
  for (const situation of SITUATIONS) {
    const options = { onPause: () => onProgress(rows.length / SITUATIONS.length) };
    const ours = await play(situation, setting, simulated[0]?.policy, options);
    const theirs = await play(situation, setting, simulated[1]?.policy, options);
    const harm = ours.answered < theirs.answered - tolerance;
    rows.push({ id: situation.id, title: situation.title, results: [ours, theirs], harm });
  }
  const notes = [own, other].flatMap(
    ({ label }, index) => simulated[index]?.notes.map((note) => `${label}: ${note}`) ?? [],
  );
  return { version: 1, setting, labels: [own.label, other.label], tolerance, rows, notes };
}
