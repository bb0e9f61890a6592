import { MAX_SERIES_OF_ONE_POLICY, OVERFLOW_LABEL, shortLabel } from './labels.js';
import type { PolicyAlerts } from './policy-alerts.js';
import type { PolicyRecorder } from './recorder.js';
import { Series, type SharedRecords } from './series.js';

/** The series of one policy, by target. */
export class PolicySeries implements PolicyRecorder {
  readonly name: string;
  readonly byTarget = new Map<string, Series>();
  alerts: PolicyAlerts | undefined;
  readonly #shared: SharedRecords;
  readonly #room: { series: number };
  #latest: Series | undefined;

  /** `room` is how many more series the instance may have. */
  constructor(name: string, shared: SharedRecords, room: { series: number }) {
    this.name = name;
    this.#shared = shared;
    this.#room = room;
  }

  series(target: string): Series {
    if (this.#latest?.target !== target) this.#latest = this.byTarget.get(target) ?? this.#admit(target);
    return this.#latest;
  }

  #admit(target: string): Series {
    const short = shortLabel(target);
    const isFull = this.#room.series <= 0 || this.byTarget.size >= MAX_SERIES_OF_ONE_POLICY;
    const label = isFull && (short === target || !this.byTarget.has(short)) ? OVERFLOW_LABEL : short;
    let series = this.byTarget.get(label);
    if (series === undefined) {
      series = new Series(this, label, this.#shared);
      this.byTarget.set(label, series);
      this.#room.series--;
    }
    return series;
  }
}
