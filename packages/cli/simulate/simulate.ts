import {
  type AttemptHandle,
  after,
  type CallOptions,
  createResilience,
  httpError,
  mapError,
  now,
  OpcodeError,
  type Pipeline,
  type ResolvedPolicy,
  runtimeOf,
} from '../../core/index.js';
import { type Answer, Dependency } from './dependency.js';
import { FELL_BACK, Recording, SUCCEEDED } from './recording.js';
import { measure, type Run, type Simulation } from './results.js';
import type { Scenario } from './scenario.js';
import { withStandIns } from './stand-ins.js';
import { drawStartTimes } from './traffic.js';
import { withVirtualClock } from './virtual-clock.js';

/** A waiting call holds a kilobyte or two. */
const MAX_CALLS_IN_FLIGHT = 500_000;

const CALL: CallOptions<number> = {
  kind: 'outbound',
  target: 'dependency',
  idempotent: true,
  cacheKey: 'request',
  fromFallback: () => FELL_BACK,
};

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

/** One of each, since making an error costs more than simulating a call. */
function errorsFor(rules: ResolvedPolicy['errors']): Record<Exclude<Answer, 200>, OpcodeError> {
  const socketError = (code: string, syscall: string): OpcodeError =>
    mapError(Object.assign(new Error(`${syscall} ${code}`), { code, syscall }), rules);
  // Frozen, so that no call leaves its history on an error that the next one gets.
  return {
    500: Object.freeze(httpError(500, { upstream: true, rules })),
    503: Object.freeze(httpError(503, { upstream: true, rules })),
    ECONNREFUSED: Object.freeze(socketError('ECONNREFUSED', 'connect')),
    ECONNRESET: Object.freeze(socketError('ECONNRESET', 'read')),
  };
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
    resilience.on('circuit_breaker_open', () => recording.breakerOpened(elapsed()));
    resilience.on('circuit_breaker_closed', () => recording.breakerClosed(elapsed()));
    const started = sendCalls(recording, runtimeOf(resilience).compose(policy), elapsed);
    try {
      await clock.runUntil(
        () => recording.settled === recording.startTimes.length,
        () => {
          if (started() - recording.settled > MAX_CALLS_IN_FLIGHT) throw tooManyInFlight(policy);
          onPause();
        },
      );
    } finally {
      await resilience.close();
    }
  });
}

function tooManyInFlight({ name }: ResolvedPolicy): OpcodeError {
  const problem = `Policy "${name}" lets more than ${MAX_CALLS_IN_FLIGHT.toLocaleString('en-US')} calls wait at once`;
  return new OpcodeError('VALIDATION_ERROR', `${problem}: give it a shorter timeout, or lower --rate or --outage`);
}

/** Returns a function that counts the calls started so far. */
function sendCalls(recording: Recording, pipeline: Pipeline, elapsed: () => number): () => number {
  const { startTimes } = recording;
  const dependency = new Dependency(recording.scenario);
  const errors = errorsFor(pipeline.policy.errors);
  let started = 0;

  const request = (attempt: AttemptHandle): Promise<number> =>
    new Promise((resolve, reject) => {
      const sentAt = elapsed();
      recording.request(sentAt);
      const { answer, afterMs } = dependency.receive(sentAt);
      const reply = after(afterMs, () => {
        if (answer === 'ECONNREFUSED') attempt.markNotRun();
        if (answer !== 200) return reject(errors[answer]);
        attempt.remember(true);
        resolve(SUCCEEDED);
      });
      // As an HTTP client does, it ends when it is aborted, which frees its place in a bulkhead.
      attempt.onAbort((reason) => {
        reply.cancel();
        reject(reason);
      });
    });

  const startDueCalls = (): void => {
    const time = elapsed();
    while (started < startTimes.length && (startTimes[started] as number) <= time) {
      const call = started++;
      pipeline.start(request, CALL, {
        resolve: (outcome) => recording.answer(call, elapsed(), outcome),
        reject: (_, error) => recording.failure(call, elapsed(), error.code),
      });
    }
    if (started < startTimes.length) after((startTimes[started] as number) - time, startDueCalls);
  };
  startDueCalls();
  return () => started;
}
