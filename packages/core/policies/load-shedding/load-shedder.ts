import type { EventBus } from '../../events/event-bus.js';
import { processWide } from '../../state/process-wide.js';
import type { Services, Shared } from '../../state/shared-state.js';
import { afterInBackground, now, type Timer } from '../../time/clock.js';
import { watchEventLoop } from '../../time/event-loop.js';
import { Admission } from './admission.js';
import type { Priority } from './priority.js';

export interface PriorityCounts {
  readonly admitted: number;
  readonly shed: number;
}

export interface LoadSheddingStatus {
  /** How many requests wait now, in the whole process. */
  readonly queued: number;
  /** Whether this instance has shed a request in the last few seconds. */
  readonly shedding: boolean;
  /** Since this instance was made. */
  readonly priorities: Readonly<Record<Priority, PriorityCounts>>;
}

/** Shedding is said to have stopped after this long without any, so that a load near capacity cannot flood the log. */
const CALM_MS = 5000;

/** A time of shedding. */
interface Spell {
  readonly startedAt: number;
  lastShedAt: number;
  shed: number;
  timer: Timer;
}

/** What every instance and every copy of this package shares. The number in its name changes with its shape. */
interface ProcessState {
  readonly admission: Admission;
  /** The requests that have come to the queue, under whichever policy. */
  readonly seen: WeakSet<object>;
}

/** One instance's side of load shedding: it counts requests, and says when shedding starts and stops. */
export class LoadShedder implements Shared {
  readonly #events: EventBus;
  readonly #counts = {
    low: { admitted: 0, shed: 0 },
    normal: { admitted: 0, shed: 0 },
    high: { admitted: 0, shed: 0 },
    critical: { admitted: 0, shed: 0 },
  };
  #process: ProcessState | undefined;
  #spell: Spell | undefined;

  constructor({ events }: Services) {
    this.#events = events;
  }

  /** Made on first use, so that asking for the status of an instance that sheds nothing watches nothing. */
  get process(): ProcessState {
    this.#process ??= processWide('load-shedding.1', () => ({
      admission: new Admission(watchEventLoop()),
      seen: new WeakSet<object>(),
    }));
    return this.#process;
  }

  status(): LoadSheddingStatus {
    return {
      queued: this.#process?.admission.queued ?? 0,
      shedding: this.#spell !== undefined,
      priorities: structuredClone(this.#counts),
    };
  }

  admitted(priority: Priority): void {
    this.#counts[priority].admitted++;
  }

  shed(priority: Priority): void {
    this.#counts[priority].shed++;
    const time = now();
    if (this.#spell) {
      this.#spell.lastShedAt = time;
      this.#spell.shed++;
      return;
    }
    this.#spell = { startedAt: time, lastShedAt: time, shed: 1, timer: this.#endSpellIn(CALM_MS) };
    this.#events.emit('load_shedding_started', { queued: this.process.admission.queued });
  }

  close(): void {
    this.#spell?.timer.cancel();
    this.#spell = undefined;
  }

  #endSpellIn(delayMs: number): Timer {
    return afterInBackground(delayMs, () => {
      const spell = this.#spell as Spell;
      const leftMs = spell.lastShedAt + CALM_MS - now();
      if (leftMs >= 1) {
        spell.timer = this.#endSpellIn(leftMs);
        return;
      }
      this.#spell = undefined;
      const durationMs = Math.round(spell.lastShedAt - spell.startedAt);
      this.#events.emit('load_shedding_stopped', { shed: spell.shed, durationMs });
    });
  }
}
