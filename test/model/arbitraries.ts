import fc from 'fast-check';

/** Multiples of 10 ms, so that timeouts, answers and cancellations often fall on the same instant. */
export const ms = (min, max) => fc.integer({ min: min / 10, max: max / 10 }).map((tens) => tens * 10);
export const whole = (min, max) => fc.integer({ min, max });
export const maybe = (arbitrary, freq = 2) => fc.option(arbitrary, { nil: undefined, freq });

/** Leaves out what is undefined, as a config file would. */
export const record = (fields) =>
  fc
    .record(fields)
    .map((value) => Object.fromEntries(Object.entries(value).filter(([, field]) => field !== undefined)));

const scope = fc.constantFrom('target', 'policy');

export const sections = {
  retry: record({
    maxAttempts: whole(1, 5),
    backoff: fc.constantFrom('none', 'constant', 'linear', 'exponential'),
    delay: ms(10, 50),
    maxDelay: ms(50, 150),
    jitter: maybe(fc.constantFrom('30%', 'full', 'equal', 'decorrelated')),
    budget: maybe(record({ ratio: fc.constantFrom('10%', '50%'), minPerSecond: whole(0, 3) })),
  }),
  timeout: record({
    attempt: ms(10, 120),
    total: maybe(ms(120, 400)),
    onTimeout: fc.constantFrom('retry', 'retry', 'fail'),
  }),
  circuitBreaker: record({ consecutiveFailures: whole(1, 3), cooldown: ms(10, 100), scope }),
  bulkhead: fc.oneof(
    record({ maxConcurrent: whole(1, 3), maxQueue: fc.constant(0), scope }),
    record({ maxConcurrent: whole(1, 3), maxQueue: whole(1, 4), queueTimeout: maybe(ms(10, 100)), scope }),
  ),
  rateLimit: record({ limit: whole(1, 5), per: ms(20, 200), maxWait: maybe(ms(0, 300)), scope }),
  hedge: record({ delay: ms(10, 80), maxAttempts: whole(2, 3) }),
  fallback: fc.constant({ value: 'fallback' }),
};

/** Any mix of the sections; `fixed` says what a property needs of some of them. */
export const policy = (fixed = {}) =>
  record({
    ...Object.fromEntries(Object.entries(sections).map(([name, section]) => [name, maybe(section)])),
    ...fixed,
  });

export const absent = fc.constant(undefined);

/** What one attempt's work does. A duration of 0 ends within the call that started it. */
export const behaviour = fc.record({
  outcome: fc.constantFrom(
    'ok',
    'ok',
    'transient',
    'transient',
    'permanent',
    'ambiguous',
    'not run',
    'retry after',
    'not an error',
  ),
  duration: ms(0, 150),
  obeysAbort: fc.boolean(),
});

/** The behaviours of a call's attempts; the last one repeats. */
export const script = fc.array(behaviour, { minLength: 1, maxLength: 4 });

export const call = (fixed = {}) =>
  record({
    at: ms(0, 400),
    target: fc.constantFrom('a', 'a', 'b'),
    write: fc.constantFrom(false, false, true),
    script,
    cancelAfter: fc.oneof(absent, absent, absent, ms(0, 200), fc.constantFrom('before', 'retry', 'timeout', 'hedge')),
    ...fixed,
  });

export const calls = (fixed = {}) => fc.array(call(fixed), { minLength: 1, maxLength: 16, size: 'max' });

/** Each reload keeps the sections that it does not name. */
export const reloads = (fixed = {}) => fc.array(fc.record({ at: ms(0, 500), change: policy(fixed) }), { maxLength: 3 });
