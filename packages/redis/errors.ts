import { OpcodeError } from '../core/index.js';

/** A failure that we have put into words ourselves, so its message is safe to show. */
export class ConnectionFailure extends Error {}

/** Redis hangs up on a command that is over one of its size limits, often before its reply can be read. */
export class TooLarge extends Error {}

interface Reply {
  /**
   * An `outage` keeps the server from serving anybody. A `refusal` is of this command, for now. A `permanent` one will
   * meet this command every time.
   */
  readonly kind: 'outage' | 'refusal' | 'permanent';
  readonly reason: string;
}

const outage = (reason: string): Reply => ({ kind: 'outage', reason });
const refusal = (reason: string): Reply => ({ kind: 'refusal', reason });
const permanent = (reason: string): Reply => ({ kind: 'permanent', reason });

const TOO_LARGE = permanent('the value is over its proto-max-bulk-len or client-query-buffer-limit');

const BY_CODE = new Map([
  ['BUSY', outage('it is busy with a script')],
  ['CLUSTERDOWN', outage('the cluster is down')],
  ['LOADING', outage('it is loading its data')],
  ['MASTERDOWN', outage('its master is down')],
  ['MISCONF', outage('it cannot write to its disk')],
  ['MOVED', outage('it is part of a cluster, so pass an ioredis Cluster client')],
  ['NOAUTH', outage('it needs a password')],
  ['NOREPLICAS', outage('it has too few replicas')],
  ['READONLY', outage('it is a read-only replica')],
  ['WRONGPASS', outage('the user name or password is wrong')],
  ['NOPERM', refusal('its ACL does not allow the command, key or channel')],
  ['OOM', refusal('it is out of memory')],
  ['CROSSSLOT', permanent('the prefix has an empty {}, which spreads related keys over the cluster')],
  ['WRONGTYPE', permanent('something else uses a key under the prefix')],
]);

/** Replies that have only the general code ERR. */
const BY_TEXT: [RegExp, Reply][] = [
  [/DB index|SELECT is not/, outage('it has no database with that number')],
  [/max number of clients/, outage('it has too many clients')],
  [/unknown command .eval/i, outage('it does not run scripts; if it is a Sentinel, pass a client with `sentinels`')],
  [/cluster support disabled/, outage('it is not part of a cluster, so pass a URL or an ioredis Redis client')],
  [/can't (run|access)|no permissions/, refusal('its ACL does not allow the command, key or channel')],
  [/invalid bulk length|exceeds maximum allowed size/, TOO_LARGE],
];

/** The upper-case word that names an error reply; Redis 6 buries it in the text when a script met it. */
export function replyCode(thrown: unknown): string | undefined {
  const { name, message } = Object(thrown) as Partial<Error>;
  if (name !== 'ReplyError') return undefined;
  // Redis goes on to quote the arguments of a command that it does not know.
  const [text = ''] = String(message).split('with args beginning');
  return text.match(/\b[A-Z]{3,}\b/g)?.find((word) => BY_CODE.has(word)) ?? 'ERR';
}

/** A reply that we do not know may pass: proxies and hosted services report their own trouble that way. */
function replyOf(thrown: unknown): Reply | undefined {
  if (thrown instanceof TooLarge) return TOO_LARGE;
  const code = replyCode(thrown);
  if (code === undefined) return undefined;
  const known = BY_CODE.get(code) ?? BY_TEXT.find(([pattern]) => pattern.test(String(thrown)))?.[1];
  return known ?? refusal('it answered with an error');
}

/** Whether a working server turned down just this command. */
export function isRefusal(thrown: unknown): boolean {
  return (replyOf(thrown)?.kind ?? 'outage') !== 'outage';
}

export function isPermanent(thrown: unknown): boolean {
  return replyOf(thrown)?.kind === 'permanent';
}

export function reasonFor(thrown: unknown): string {
  if (thrown instanceof ConnectionFailure) return thrown.message;
  const reply = replyOf(thrown);
  if (reply) return `${reply.reason} (${replyCode(thrown) ?? 'ERR'})`;
  const { code } = Object(thrown) as { code?: unknown };
  return typeof code === 'string' ? `the connection failed (${code})` : 'the connection is closed';
}

/** Takes no text from ioredis's error and keeps no cause: both can hold a command's arguments, a password among them. */
export function storeError(thrown: unknown): OpcodeError {
  const summary = isRefusal(thrown) ? 'Redis refused a command' : 'Redis is unavailable';
  const category = isPermanent(thrown) ? 'permanent' : 'transient';
  return new OpcodeError('STORE_ERROR', `${summary}: ${reasonFor(thrown)}`, { category });
}
