export const RUN_MS = 120_000;
/** Trouble begins after this long, when a policy has seen how the dependency usually behaves. */
export const TROUBLE_AT_MS = 30_000;
/** A call counts as answered only within this time. */
export const PATIENCE_MS = 10_000;

/** The traffic and the dependency of a whole suite. */
export interface Setting {
  readonly seed: number;
  /** Calls a second, on average. */
  readonly rate: number;
  /** The median time of an answer without a queue. */
  readonly latencyMs: number;
}

/** How things stand at one moment. */
export interface Conditions {
  /** Calls, as a multiple of the usual rate. */
  readonly load: number;
  /** Requests that the dependency can start, as a multiple of the usual rate. */
  readonly capacity: number;
  readonly slowdown: number;
  readonly errorRate: number;
  readonly outage?: 'refuse' | 'error' | 'hang';
}

export const USUAL: Conditions = { load: 1, capacity: 2, slowdown: 1, errorRate: 0.01 };

export interface Situation {
  readonly id: string;
  /** Completes "The dependency…". */
  readonly title: string;
  readonly troubleMs: number;
  /** What differs from the usual, so long into the trouble. */
  readonly trouble: (elapsedMs: number, setting: Setting) => Partial<Conditions>;
  /** Half of the requests take a twentieth of the time. */
  readonly mixed?: boolean;
  /** Calls come in one batch every so often, rather than one by one. */
  readonly batchEveryMs?: number;
  /** Many processes share the calls, each with a policy's state of its own. */
  readonly fleet?: boolean;
}

/** A slowdown stops here, so that nearly every answer still fits in a timeout of three seconds. */
const SLOWEST_MEDIAN_MS = 1200;
const slower = (factor: number, { latencyMs }: Setting): number =>
  Math.max(Math.min(factor, SLOWEST_MEDIAN_MS / latencyMs), 1);

const situation = (
  id: string,
  title: string,
  seconds: number,
  trouble: Situation['trouble'] | Partial<Conditions>,
  more: Partial<Situation> = {},
): Situation => ({
  id,
  title,
  troubleMs: seconds * 1000,
  trouble: typeof trouble === 'function' ? trouble : () => trouble,
  ...more,
});

export const SITUATIONS: readonly Situation[] = [
  situation('healthy', 'is healthy', 0, {}),
  situation('blip', 'is down for 1 s', 1, { outage: 'refuse' }),
  situation('restart', 'is down for 7 s', 7, { outage: 'refuse' }),
  situation('outage', 'is down for 45 s', 45, { outage: 'refuse' }),
  situation('only-errors', 'answers only errors for 20 s', 20, { outage: 'error' }),
  situation('hang', 'hangs for 20 s', 20, { outage: 'hang' }),
  situation('flapping', 'is down 2 s in every 6, for a minute', 60, (ms) =>
    ms % 6000 < 2000 ? { outage: 'refuse' } : {},
  ),
  situation('errors-12', 'fails 12% of calls', 120, { errorRate: 0.12 }),
  situation('errors-35', 'fails 35%', 120, { errorRate: 0.35 }),
  situation('errors-70', 'fails 70%', 120, { errorRate: 0.7 }),
  situation('slower', 'turns up to 8 times slower, but is not full', 60, (_, setting) => ({
    slowdown: slower(8, setting),
  })),
  situation('surge', 'gets a surge that it can take', 40, { load: 1.8 }),
  situation('brief-overload', 'can take half the load, for 5 s', 5, { capacity: 0.5 }),
  situation('half-capacity', 'can take half the load, for a minute', 60, { capacity: 0.5 }),
  situation('double-load', 'gets twice what it can take, for 40 s', 40, { load: 4 }),
  situation('slow-and-full', 'turns slower and can take half the load', 60, (_, setting) => ({
    capacity: 0.5,
    slowdown: slower(4, setting),
  })),
  situation('cold', 'is down for 10 s and comes back cold', 25, (ms) =>
    ms < 10_000 ? { outage: 'refuse' } : { capacity: 0.5 + (ms - 10_000) / 10_000 },
  ),
  situation('mixed', 'has fast and slow requests', 0, {}, { mixed: true }),
  situation('mixed-full', 'has both kinds, and can take half the load', 60, { capacity: 0.5 }, { mixed: true }),
  situation('batches', 'gets its calls in a batch every 4 s', 0, {}, { batchEveryMs: 4000 }),
  situation('fleet-outage', 'has many clients, and is down for 20 s', 20, { outage: 'refuse' }, { fleet: true }),
  situation('fleet-full', 'has many clients, and can take half the load', 60, { capacity: 0.5 }, { fleet: true }),
];

/** Trouble that lasts the whole run is there from the start. */
export function troubleSpan({ troubleMs }: Situation): readonly [startMs: number, endMs: number] {
  return troubleMs >= RUN_MS ? [0, Number.POSITIVE_INFINITY] : [TROUBLE_AT_MS, TROUBLE_AT_MS + troubleMs];
}

export function conditionsAt(situation: Situation, setting: Setting, ms: number): Conditions {
  const [startMs, endMs] = troubleSpan(situation);
  return ms >= startMs && ms < endMs ? { ...USUAL, ...situation.trouble(ms - startMs, setting) } : USUAL;
}

/** A fleet has 50 processes, or fewer where each would make fewer than five calls a second. */
export function processesIn({ fleet }: Situation, { rate }: Setting): number {
  return fleet ? Math.min(Math.ceil(rate / 5), 50) : 1;
}
