import { asThrown, byMessage, type Classification, type Thrown } from '../classification.js';
import * as is from '../meanings.js';
import { classifyRedisReply } from './redis-reply.js';

// The errors of node-redis set no `name`, so a reply is known by its class and the rest by their fixed messages.
const REPLY_CLASSES: readonly unknown[] = ['ErrorReply', 'SimpleError', 'BlobError'];

const withoutCode = byMessage([
  [is.LOST, ['Socket closed unexpectedly', 'Disconnects client']],
  [is.TIMED_OUT, ['Socket timeout timeout.*', 'Command timed out after*', 'Command timeout during maintenance*']],
  [is.UNREACHABLE, ['The client is closed', 'The client is offline', 'All the root nodes are unavailable']],
  [is.THROTTLED, ['Timeout waiting for a client after*']],
  [is.ROLLED_BACK, ['One (or more) of the watched keys has been changed', 'Client reconnected after WATCH']],
  [is.ABORTED, ['The command was aborted', 'Command aborted while waiting for a reply*']],
]);

export function classifyNodeRedis(thrown: Thrown): Classification | undefined {
  const className = thrown.constructor?.name;
  if (REPLY_CLASSES.includes(className) && /^[A-Z]{3,} /.test(String(thrown.message)))
    return classifyRedisReply(thrown);
  // The other commands of the transaction have run, so a repeat would run them twice.
  if (Array.isArray(thrown.errorIndexes) && Array.isArray(thrown.replies)) return is.MISUSE;
  if (className === 'ConnectionTimeoutError' && thrown.message === 'Connection timeout') return is.UNREACHABLE;
  if (className === 'TimeoutError' && thrown.message === '') return is.TIMED_OUT;
  // A ReconnectStrategyError, which says that the client has stopped connecting.
  if (asThrown(thrown.originalError) && 'socketError' in thrown) return is.TRANSPORT_FAILED;
  if (thrown.name === 'TypeError' && /^"arguments\[\d+\]" must be of type/.test(String(thrown.message)))
    return is.MISUSE;
  return withoutCode(thrown);
}
