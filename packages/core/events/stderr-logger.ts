import { Console } from 'node:console';
import { now } from '../time/clock.js';
import type { LogFields, Logger, LogLevel } from './logger.js';

const WINDOW_MS = 10_000;
const LINES_PER_WINDOW = 10;
const CONTROL_CHARACTERS = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

interface Allowance {
  windowEndsAt: number;
  lines: number;
}

/** Keeps users' text from forging a line or steering a terminal. */
export function asOneLine(text: string): string {
  return text.replace(CONTROL_CHARACTERS, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Writes at most 10 lines in 10 s for each kind of event, so that a storm of retries cannot hide a breaker. */
export function createStderrLogger(): Logger {
  const allowances = new Map<unknown, Allowance>();
  let output: Console | undefined;

  const write = (level: LogLevel, message: string): void => {
    // Unlike a bare write, a Console survives a closed pipe.
    output ??= new Console(process.stderr);
    output.error('%s', `[opcode-resilience] ${level}: ${asOneLine(message)}`);
  };

  const logAt =
    (level: LogLevel) =>
    ({ event }: LogFields, message: string): void => {
      if (event === 'warning') return write(level, message);
      const time = now();
      let allowance = allowances.get(event);
      if (!allowance || time >= allowance.windowEndsAt) {
        const leftOut = (allowance?.lines ?? 0) - LINES_PER_WINDOW;
        if (leftOut > 0) write(level, `${leftOut} "${String(event)}" lines were left out`);
        allowance = { windowEndsAt: time + WINDOW_MS, lines: 0 };
        allowances.set(event, allowance);
      }
      allowance.lines++;
      if (allowance.lines <= LINES_PER_WINDOW) write(level, message);
      else if (allowance.lines === LINES_PER_WINDOW + 1) {
        write(level, `Leaving out further "${String(event)}" lines for up to 10 s; pass a logger to get them all`);
      }
    };

  return { info: logAt('info'), warn: logAt('warn'), error: logAt('error') };
}
