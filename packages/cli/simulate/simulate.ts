import {
  type AttemptHandle,
  after,
  createResilience,
  now,
  OpcodeError,
  type Pipeline,
  type ResolvedPolicy,
  runtimeOf,
} from '../../core/index.js';
import { Dependency } from './dependency.js';
import { isSpare, sparesOf } from './endpoints.js';
import { formatCount } from './format.js';
import { Recording, SUCCEEDED } from './recording.js';
import { callUnder, checkAttempts, errorsFor, sendRequest } from './requests.js';
import { measure, type Run, type Simulation } from './results.js';
import type { Scenario } from './scenario.js';
import { withStandIns } from './stand-ins.js';
import { drawStartTimes } from './traffic.js';
import { withVirtualClock } from './virtual-clock.js';

/** A waiting call holds a kilobyte or two. */
const MAX_CALLS_IN_FLIGHT = 500_000;

export interface Contender {
  readonly label: string;
  /** Absent for calls that go straight to the dependency. */
  readonly policy?: ResolvedPolicy;
}

/** Gives every contender the same calls, and a dependency of its own. `onProgress` gets a share from 0 to 1. */
export async function simulate(
  scenario: Scenario,
  contenders: readonly Contender[],
  onProgress: (share: number) => void = () => {},
): Promise<Simulation> {
  const startTimes = drawStartTimes(scenario);
  if (startTimes.length === 0) throw new OpcodeError('VALIDATION_ERROR', 'No call starts: raise --rate or --duration');
  const withPolicy = contenders.filter(({ policy }) => policy).length;
  const runs: Run[] = [];
  for (const { label, policy } of contenders) {
    const recording = new Recording(scenario, startTimes);
    const simulated = policy && withStandIns(policy);
    const showProgress = (): void => onProgress((runs.length + recording.settled / startTimes.length) / withPolicy);
    if (simulated) await playWithPolicy(recording, simulated.policy, showProgress);
    else playWithoutPolicy(recording);
    runs.push({ label, policy: policy?.name ?? null, ...measure(recording), notes: simulated?.notes ?? [] });
  }
  return { version: 1, scenario, runs };
}

function playWithoutPolicy(recording: Recording): void {
  const dependency = new Dependency(recording.scenario);
  const errors = errorsFor([]);
  recording.startTimes.forEach((startMs, call) => {
    recording.request(startMs);
    const { answer, afterMs } = dependency.receive(startMs);
    if (answer === 200) recording.answer(call, startMs + afterMs, SUCCEEDED);
    else recording.failure(call, startMs + afterMs, errors[answer].code);
  });
}

function playWithPolicy(recording: Recording, policy: ResolvedPolicy, onPause: () => void): Promise<void> {
  return withVirtualClock(recording.scenario.seed, async (clock) => {
    clock.passForReal();
    // An instance of its own, so that the config's stores are never reached.
    const resilience = createResilience({}, { logger: false });
    const origin = now();
    const elapsed = (): number => Math.round(now() - origin);
    resilience.on(
      'circuit_breaker_open',
      ({ target }) => isSpare(policy, target) || recording.breakerOpened(elapsed()),
    );
    resilience.on(
      'circuit_breaker_closed',
      ({ target }) => isSpare(policy, target) || recording.breakerClosed(elapsed()),
    );
    const sent = sendCalls(recording, runtimeOf(resilience).compose(policy), elapsed);
    try {
      await clock.runUntil(
        () => recording.settled === recording.startTimes.length,
        () => {
          checkCallsInFlight(policy, sent.calls - recording.settled);
          checkAttempts(policy, sent.mostAttempts);
          onPause();
        },
      );
    } finally {
      await resilience.close();
    }
  });
}

function checkCallsInFlight({ name }: ResolvedPolicy, inFlight: number): void {
  if (inFlight <= MAX_CALLS_IN_FLIGHT) return;
  const problem = `Policy "${name}" lets more than ${formatCount(MAX_CALLS_IN_FLIGHT)} calls wait at once`;
  throw new OpcodeError('VALIDATION_ERROR', `${problem}: give it a shorter timeout, or lower --rate or --outage`);
}

/** Returns counts that grow as the clock runs. */
function sendCalls(
  recording: Recording,
  pipeline: Pipeline,
  elapsed: () => number,
): { calls: number; mostAttempts: number } {
  const { startTimes, scenario } = recording;
  const dependency = new Dependency(scenario);
  const spareFor = sparesOf(
    pipeline.policy,
    scenario.seed,
    (seed) => new Dependency({ ...scenario, seed, outage: null }),
  );
  const options = callUnder(pipeline.policy);
  const errors = errorsFor(pipeline.policy.errors);
  const sent = { calls: 0, mostAttempts: 0 };

  const request = (attempt: AttemptHandle): Promise<number> => {
    const sentAt = elapsed();
    const spare = spareFor(attempt);
    if (!spare) recording.request(sentAt);
    sent.mostAttempts = Math.max(sent.mostAttempts, attempt.number);
    return sendRequest(attempt, (spare ?? dependency).receive(sentAt), errors);
  };

  const startDueCalls = (): void => {
    const time = elapsed();
    while (sent.calls < startTimes.length && (startTimes[sent.calls] as number) <= time) {
      const call = sent.calls++;
      pipeline.start(request, options, {
        resolve: (outcome) => recording.answer(call, elapsed(), outcome),
        reject: (_, error) => recording.failure(call, elapsed(), error.code),
      });
    }
    if (sent.calls < startTimes.length) after((startTimes[sent.calls] as number) - time, startDueCalls);
  };
  startDueCalls();
  return sent;
}
