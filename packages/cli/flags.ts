import { InvalidArgumentError } from 'commander';
import { parseDuration, parseRate } from '../core/index.js';

// Parsers for commander: a flag takes a value as the config file does, and a bad one is wrong usage.

function flagParser(parse: (text: string) => number): (text: string) => number {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(`${(error as Error).message}.`);
    }
  };
}

/** Gives milliseconds. */
export const durationFlag = flagParser(parseDuration);
/** Gives a share from 0 to 1. */
export const rateFlag = flagParser(parseRate);
