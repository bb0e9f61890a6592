import { OpcodeError } from '../core/index.js';

export class NoAnswer extends Error {
  constructor(limitMs: number) {
    super(`no answer within ${limitMs} ms`);
  }
}

/** Replies which mean that the server cannot serve anybody just now. */
const OUTAGES = new Map([
  ['BUSY', 'it is busy with a script'],
  ['CLUSTERDOWN', 'the cluster is down'],
  ['LOADING', 'it is loading its data'],
  ['MASTERDOWN', 'its master is down'],
  ['MISCONF', 'it cannot write to its disk'],
  ['MOVED', 'it is part of a cluster, so pass an ioredis Cluster client'],
  ['NOAUTH', 'it needs a password'],
  ['NOREPLICAS', 'it has too few replicas'],
  ['READONLY', 'it is a read-only replica'],
  ['WRONGPASS', 'the user name or password is wrong'],
]);

const REFUSALS = new Map([
  ['NOPERM', 'its ACL does not allow the command, key or channel'],
  ['OOM', 'it is out of memory'],
  ['WRONGTYPE', 'something else uses a key under the prefix'],
]);

/** The upper-case word that names an error reply; Redis 6 buries it in the text when a script met it. */
function replyCode(thrown: unknown): string | undefined {
  const { name, message } = Object(thrown) as Partial<Error>;
  if (name !== 'ReplyError') return undefined;
  const words = String(message).match(/\b[A-Z]{3,}\b/g) ?? [];
  return words.find((word) => OUTAGES.has(word) || REFUSALS.has(word)) ?? 'ERR';
}

/** Whether a working server turned down just this command. */
export function isRefusal(thrown: unknown): boolean {
  const code = replyCode(thrown);
  return code !== undefined && !OUTAGES.has(code);
}

function reasonFor(thrown: unknown): string {
  if (thrown instanceof NoAnswer) return thrown.message;
  const reply = replyCode(thrown);
  if (reply && /DB index|SELECT is not/.test(String(thrown))) return 'it has no database with that number';
  if (reply) return `${OUTAGES.get(reply) ?? REFUSALS.get(reply) ?? 'it answered with an error'} (${reply})`;
  const { code } = Object(thrown) as { code?: unknown };
  return typeof code === 'string' ? `the connection failed (${code})` : 'the connection is closed';
}

/** Takes no text from ioredis's error and keeps no cause: both can hold a command's arguments, a password among them. */
export function storeError(thrown: unknown): OpcodeError {
  const summary = isRefusal(thrown) ? 'Redis refused a command' : 'Redis is unavailable';
  return new OpcodeError('STORE_ERROR', `${summary}: ${reasonFor(thrown)}`);
}
