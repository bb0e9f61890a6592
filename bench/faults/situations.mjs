export const USUAL = { rate: 50, postShare: 0.2, capacity: 100, latencyMs: 60, errorRate: 0.01 };
const TROUBLE_AT_SECONDS = 10;

const FAILS = { errorRate: 1 };
const FULL = { capacity: USUAL.rate / 2 };

/**
 * In the order of the report. A title completes "The dependency…". Those of one `batch` are played at the same time.
 * The outage ends in the middle of a cooldown of cockatiel's, which is neither its best case nor its worst.
 */
const SITUATIONS = [
  { id: 'blip', title: 'is down', seconds: 1, runSeconds: 50, trouble: FAILS, batch: 0 },
  { id: 'outage', title: 'is down', seconds: 45, runSeconds: 90, trouble: FAILS, batch: 1 },
  { id: 'errors', title: 'fails 35% of requests', seconds: 30, runSeconds: 50, trouble: { errorRate: 0.35 }, batch: 0 },
  { id: 'overload', title: 'can take half the load', seconds: 60, runSeconds: 90, trouble: FULL, batch: 1 },
  { id: 'shortOverload', title: 'can take half the load', seconds: 15, runSeconds: 50, trouble: FULL, batch: 2 },
  ...[
    { id: 'oneDown', title: 'has 1 of 2 endpoints down', trouble: { refuses: true } },
    { id: 'oneHung', title: 'has 1 of 2 endpoints hung', trouble: { hangs: true } },
  ].map((situation) => ({ ...situation, seconds: 25, runSeconds: 50, hasSpare: true, batch: 2 })),
];

/** The situations as scenarios to play, with every span of time multiplied by `scale`. */
export function scenariosAt(scale) {
  const scaledMs = (seconds) => Math.ceil(seconds * scale) * 1000;
  return SITUATIONS.map(({ seconds, runSeconds, trouble, ...situation }, seed) => {
    const startMs = scaledMs(TROUBLE_AT_SECONDS);
    return {
      ...USUAL,
      ...situation,
      seed,
      span: `for ${scaledMs(seconds) / 1000} s of ${scaledMs(runSeconds) / 1000}`,
      trouble: { ...trouble, startMs, endMs: startMs + scaledMs(seconds) },
      durationMs: scaledMs(runSeconds),
    };
  });
}
