import {
  type AttemptHandle,
  after,
  createResilience,
  now,
  OpcodeError,
  type Pipeline,
  type ResolvedPolicy,
  runtimeOf,
} from '../../../core/index.js';
import { sparesOf } from '../endpoints.js';
import { SUCCEEDED } from '../recording.js';
import { callUnder, checkAttempts, errorsFor, sendRequest } from '../requests.js';
import { withVirtualClock } from '../virtual-clock.js';
import { ModelDependency, type PlannedCall, planCalls } from './model.js';
import { PATIENCE_MS, processesIn, RUN_MS, type Setting, type Situation } from './situations.js';
import { type Result, Tally } from './tally.js';

export interface PlayOptions {
  /** Makes every call a write, which is repeated only where it provably did not run. */
  readonly writes?: boolean;
  readonly onPause?: () => void;
}

/** Plays one situation on a virtual clock. Without a policy, calls go straight to the dependency. */
export async function play(
  situation: Situation,
  setting: Setting,
  policy: ResolvedPolicy | undefined,
  options: PlayOptions = {},
): Promise<Result> {
  const calls = planCalls(situation, setting);
  if (calls.length === 0) throw new OpcodeError('VALIDATION_ERROR', 'No call starts: raise --rate');
  const dependency = new ModelDependency(situation, setting);
  const tally = new Tally(situation, calls);
  if (!policy) {
    for (const call of calls) {
      tally.request(call.startMs);
      const reply = dependency.receive(call.startMs, call, true);
      if (reply?.answer === 200) tally.answer(call, call.startMs + reply.afterMs);
    }
    return tally.result();
  }
  return withVirtualClock(setting.seed, async (clock) => {
    clock.passForReal();
    // Instances of their own, so that the config's stores are never reached.
    const instances = Array.from({ length: processesIn(situation, setting) }, () =>
      createResilience({}, { logger: false }),
    );
    const pipelines = instances.map((instance) => runtimeOf(instance).compose(policy));
    const well = { ...situation, troubleMs: 0 };
    const spareFor = sparesOf(policy, setting.seed, (seed) => new ModelDependency(well, { ...setting, seed }));
    const run = sendCalls(calls, pipelines, { dependency, spareFor }, tally, options.writes === true);
    try {
      await clock.runUntil(run.isOver, () => {
        checkAttempts(policy, run.mostAttempts());
        options.onPause?.();
      });
    } finally {
      for (const instance of instances) await instance.close();
    }
    return tally.result();
  });
}

interface Servers {
  readonly dependency: ModelDependency;
  readonly spareFor: (attempt: AttemptHandle) => ModelDependency | undefined;
}

function sendCalls(
  calls: readonly PlannedCall[],
  pipelines: readonly Pipeline[],
  { dependency, spareFor }: Servers,
  tally: Tally,
  writes: boolean,
): { isOver(): boolean; mostAttempts(): number } {
  const { policy } = pipelines[0] as Pipeline;
  const errors = errorsFor(policy.errors);
  const options = { ...callUnder(policy), idempotent: !writes };
  const origin = now();
  const elapsed = (): number => Math.round(now() - origin);
  let [started, settled, mostAttempts] = [0, 0, 0];

  function start(call: PlannedCall): void {
    const request = (attempt: AttemptHandle): Promise<number> => {
      mostAttempts = Math.max(mostAttempts, attempt.number);
      const spare = spareFor(attempt);
      if (!spare) tally.request(elapsed());
      return sendRequest(attempt, (spare ?? dependency).receive(elapsed(), call, attempt.number === 1), errors);
    };
    pipelines[call.process]?.start(request, options, {
      resolve(outcome) {
        settled++;
        if (outcome === SUCCEEDED) tally.answer(call, elapsed());
      },
      reject: () => void settled++,
    });
  }

  function startDueCalls(): void {
    for (let next = calls[started]; next; next = calls[++started]) {
      if (next.startMs > elapsed()) return void after(next.startMs - elapsed(), startDueCalls);
      start(next);
    }
  }

  startDueCalls();
  // A policy may let a call hang for ever, and after this time no answer counts.
  after(RUN_MS + PATIENCE_MS + 1, () => {
    settled = calls.length;
  });
  return { isOver: () => settled >= calls.length, mostAttempts: () => mostAttempts };
}
