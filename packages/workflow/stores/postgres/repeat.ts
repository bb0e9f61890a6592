import { afterInBackground, type Timer } from '../../../core/index.js';

export interface Repetition {
  /** Resolves once the round under way, if any, has ended. */
  stop(): Promise<void>;
}

/** Runs `work` now, and again `pauseMs` after each round. */
export function repeat(pauseMs: number, work: () => Promise<void>, onError: (thrown: unknown) => void): Repetition {
  let stopped = false;
  let timer: Timer | undefined;
  let round: Promise<void>;
  const begin = (): void => {
    round = work()
      .catch(onError)
      .then(() => {
        if (!stopped) timer = afterInBackground(pauseMs, begin);
      });
  };
  begin();
  return {
    stop() {
      stopped = true;
      timer?.cancel();
      return round;
    },
  };
}
