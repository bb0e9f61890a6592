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

/** The default logger. */
export class StderrLogger implements Logger {
  readonly #allowances = new Map<unknown, Allowance>();
  #output: Console | undefined;

  /**
   * Allows 10 lines in 10 s for each kind, so that a storm of retries cannot hide a breaker. It is asked before a line
   * is put together, since in a storm most are left out.
   */
  admits(level: LogLevel, kind: unknown): boolean {
    const time = now();
    let allowance = this.#allowances.get(kind);
    if (!allowance || time >= allowance.windowEndsAt) {
      const leftOut = (allowance?.lines ?? 0) - LINES_PER_WINDOW;
      if (leftOut > 0) this.#write(level, `${leftOut} "${String(kind)}" lines were left out`);
      allowance = { windowEndsAt: time + WINDOW_MS, lines: 0 };
      this.#allowances.set(kind, allowance);
    }
    if (++allowance.lines === LINES_PER_WINDOW + 1) {
      this.#write(level, `Leaving out further "${String(kind)}" lines for up to 10 s; pass a logger to get them all`);
    }
    return allowance.lines <= LINES_PER_WINDOW;
  }

  info(_fields: LogFields, message: string): void {
    this.#write('info', message);
  }

  warn(_fields: LogFields, message: string): void {
    this.#write('warn', message);
  }

  error(_fields: LogFields, message: string): void {
    this.#write('error', message);
  }

  #write(level: LogLevel, message: string): void {
    // Unlike a bare write, a Console survives a closed pipe.
    this.#output ??= new Console(process.stderr);
    this.#output.error('%s', `[opcode-resilience] ${level}: ${asOneLine(message)}`);
  }
}
