const QUIET_MS = 500;
const REDRAW_MS = 100;
const WIDTH = 30;
const CLEAR_LINE = '\r\u001b[K';

export interface ProgressBar {
  show(share: number): void;
  clear(): void;
}

/** Draws only on a terminal, and only once the work has taken a while. */
export function progressBar(stream: { isTTY?: boolean; write(text: string): unknown }): ProgressBar {
  // Taken now, since the virtual clock is about to replace it.
  const realClock = performance;
  let nextDrawAt = realClock.now() + QUIET_MS;
  let drawn = false;
  return {
    show(share) {
      if (!stream.isTTY || realClock.now() < nextDrawAt) return;
      nextDrawAt = realClock.now() + REDRAW_MS;
      drawn = true;
      const bar = '█'.repeat(Math.round(share * WIDTH)).padEnd(WIDTH, '░');
      stream.write(`${CLEAR_LINE}Simulating ${bar} ${Math.floor(share * 100)}%`);
    },
    clear() {
      if (drawn) stream.write(CLEAR_LINE);
    },
  };
}
