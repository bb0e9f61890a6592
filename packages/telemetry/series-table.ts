import { combineValues, OVERFLOW_LABEL } from '../core/index.js';
import type { Instrument, Labels, Sample } from './instruments.js';

/** The SDK holds 2,000 series for an instrument. The rest is for `(other)`, which has one for each kind of error. */
const MAX_NAMED_SERIES = 1500;
/** Past this many, a new series must have something to show: most targets never have a cancelled call, for one. */
const MAX_SERIES_STARTING_AT_ZERO = 750;

/**
 * The series that one instrument has given to the OpenTelemetry SDK, which never forgets one. It repeats the last value
 * of a series that is no longer observed, and past its limit it keeps only one of the values that do not fit.
 */
export class SeriesTable {
  readonly #instrument: Instrument;
  readonly #named = new Set<string>();
  #previous = new Map<string, Sample>();

  constructor(instrument: Instrument) {
    this.#instrument = instrument;
  }

  /** What to observe in one collection: the samples within the limit, and a last 0 for each gauge that is gone. */
  next(samples: Iterable<Sample>): Sample[] {
    const present = new Map<string, Sample>();
    for (const [own, value] of samples) {
      const labels = this.#admit(own, value);
      if (labels === undefined) continue;
      const key = JSON.stringify(labels);
      const other = present.get(key);
      present.set(key, [labels, other ? combineValues(this.#instrument, other[1], value) : value]);
    }
    const gone = [...this.#previous].flatMap(([key, [labels]]): Sample[] => (present.has(key) ? [] : [[labels, 0]]));
    // A counter that stands still is right as it is.
    if (this.#instrument.kind !== 'counter') this.#previous = present;
    return [...present.values(), ...gone];
  }

  /** The labels to export a sample under, if any. */
  #admit(labels: Labels, value: number): Labels | undefined {
    const key = JSON.stringify(labels);
    if (labels.policy === undefined || this.#named.has(key)) return labels;
    if (this.#named.size < (value === 0 ? MAX_SERIES_STARTING_AT_ZERO : MAX_NAMED_SERIES)) {
      this.#named.add(key);
      return labels;
    }
    if (value === 0) return undefined;
    return { ...labels, policy: OVERFLOW_LABEL, ...(labels.target !== undefined && { target: OVERFLOW_LABEL }) };
  }
}
