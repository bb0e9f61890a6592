import { asThrown, byMessage, type Classification, type Thrown } from '../classification.js';
import * as is from '../meanings.js';
import { classifyRedisReply } from './redis-reply.js';

const withoutCode = byMessage([
  // ioredis fails the commands that it has sent together with those that it has only queued.
  [
    is.LOST,
    [
      'Connection is closed.',
      'Reached the max retries per request limit*',
      'Command aborted due to connection close',
      'All sentinels are unreachable*',
      'None of startup nodes is available',
      'Too many Cluster redirections*',
      'Cluster is ended.',
    ],
  ],
  [is.TIMED_OUT, ['Command timed out', 'Socket timeout. Expecting data*']],
  [
    is.UNREACHABLE,
    [
      "Stream isn't writeable and enableOfflineQueue*",
      "Cluster isn't ready and enableOfflineQueue*",
      'Failed to refresh slots cache*',
    ],
  ],
  [
    is.UNAVAILABLE,
    ['No subscriber for the cluster', 'No sharded subscriber for slot*', 'No node matching subscriber*'],
  ],
  [
    is.MISUSE,
    [
      'Connection in subscriber mode*',
      'All keys in the pipeline should*',
      'All the keys in a pipeline command should*',
    ],
  ],
]);

export function classifyIoredis(thrown: Thrown): Classification | undefined {
  if (thrown.name !== 'ReplyError') return withoutCode(thrown);
  // EXECABORT says only that a command of the transaction was refused, which may be for want of memory.
  const { previousErrors } = thrown;
  return classifyRedisReply(asThrown(Array.isArray(previousErrors) ? previousErrors[0] : undefined) ?? thrown);
}
