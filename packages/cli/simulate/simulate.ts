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
import { OUTBOUND_CALL } from '../../http/profiles.js';
import { type Answer, Dependency } from './dependency.js';
import { formatCount } from './format.js';
import { FELL_BACK, Recording, SUCCEEDED } from './recording.js';
import { measure, type Run, type Simulation } from './results.js';
import type { Scenario } from './scenario.js';
import { withStandIns } from './stand-ins.js';
import { drawStartTimes } from './traffic.js';
import { withVirtualClock } from './virtual-clock.js';

/** A waiting call holds a kilobyte or two. */
const MAX_CALLS_IN_FLIGHT = 500_000;
/** Unlimited attempts without a wait would take hours to simulate. */
const MAX_ATTEMPTS = 10_000;

const CALL: CallOptions<number> = {
  profile: OUTBOUND_CALL,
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
    const sent = sendCalls(recording, runtimeOf(resilience).compose(policy), elapsed);
    try {
      await clock.runUntil(
        () => recording.settled === recording.startTimes.length,
        () => {
          checkLimits(policy, sent.calls - recording.settled, sent.mostAttempts);
          onPause();
        },
      );
    } finally {
      await resilience.close();
    }
  });
}

function checkLimits({ name }: ResolvedPolicy, inFlight: number, mostAttempts: number): void {
  const refuse = (limit: number, what: string, advice: string): never => {
    throw new OpcodeError(
      'VALIDATION_ERROR',
      `Policy "${name}" lets more than ${formatCount(limit)} ${what}: ${advice}`,
    );
  };
  if (inFlight > MAX_CALLS_IN_FLIGHT) {
    refuse(MAX_CALLS_IN_FLIGHT, 'calls wait at once', 'give it a shorter timeout, or lower --rate or --outage');
  }
  if (mostAttempts > MAX_ATTEMPTS) {
    refuse(MAX_ATTEMPTS, 'attempts be made for one call', 'give it a longer retry delay, or fewer max_attempts');
  }
}

/** Returns counts that grow as the clock runs. */
function sendCalls(
  recording: Recording,
  pipeline: Pipeline,
  elapsed: () => number,
): { calls: number; mostAttempts: number } {
  const { startTimes } = recording;
  const dependency = new Dependency(recording.scenario);
  const errors = errorsFor(pipeline.policy.errors);
  const sent = { calls: 0, mostAttempts: 0 };

  const request = (attempt: AttemptHandle): Promise<number> =>
    new Promise((resolve, reject) => {
      const sentAt = elapsed();
      recording.request(sentAt);
      sent.mostAttempts = Math.max(sent.mostAttempts, attempt.number);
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
    while (sent.calls < startTimes.length && (startTimes[sent.calls] as number) <= time) {
      const call = sent.calls++;
      pipeline.start(request, CALL, {
        resolve: (outcome) => recording.answer(call, elapsed(), outcome),
        reject: (_, error) => recording.failure(call, elapsed(), error.code),
      });
    }
    if (sent.calls < startTimes.length) after((startTimes[sent.calls] as number) - time, startDueCalls);
  };
  startDueCalls();
  return sent;
}
