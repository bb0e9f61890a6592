import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const USAGE = 'Usage: npm start -- [--config FILE] [--serve [--port PORT]]';
const FLAGS = {
  serve: { type: 'boolean', default: false },
  port: { type: 'string' },
  config: { type: 'string', default: fileURLToPath(new URL('../../config/resilience.yaml', import.meta.url)) },
};

/** A mistake that its message explains, so that no stack is printed. */
export class UsageError extends Error {}

/** `port` is undefined unless one was asked for. */
export function readOptions() {
  const { serve, port, config } = readFlags();
  if (!serve && port !== undefined) throw new UsageError(`--port needs --serve.\n${USAGE}`);
  const [source, text] = port === undefined ? ['PORT', process.env.PORT || undefined] : ['--port', port];
  if (!serve || text === undefined) return { serve, configFile: config };
  if (!/^\d+$/.test(text) || Number(text) > 65_535) {
    throw new UsageError(`${source} must be a number from 0 to 65535, not ${JSON.stringify(text)}.`);
  }
  return { serve, configFile: config, port: Number(text) };
}

function readFlags() {
  try {
    return parseArgs({ options: FLAGS }).values;
  } catch (error) {
    throw new UsageError(`${error.message}\n${USAGE}`);
  }
}
