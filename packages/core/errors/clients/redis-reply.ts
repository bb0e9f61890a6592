import { byMessage, byWord, type Classification, type Thrown } from '../classification.js';
import * as is from '../meanings.js';

const BY_FIRST_WORD = byWord([
  [is.UNAVAILABLE, 'LOADING BUSY TRYAGAIN CLUSTERDOWN MASTERDOWN READONLY NOREPLICAS OOM MISCONF MOVED ASK'],
  [is.BAD_CREDENTIALS, 'NOAUTH WRONGPASS'],
  [is.FORBIDDEN, 'NOPERM DENIED'],
  [is.DATA_CONFLICT, 'BUSYKEY BUSYGROUP'],
  [is.MISUSE, 'ERR WRONGTYPE CROSSSLOT EXECABORT NOGROUP NOPROTO'],
]);

const exceptions = byMessage([[is.THROTTLED, ['ERR max number of clients*', 'ERR max requests limit*']]]);

/** An error reply of Redis, whichever client read it. */
export function classifyRedisReply(thrown: Thrown): Classification {
  return exceptions(thrown) ?? BY_FIRST_WORD.get(String(thrown.message).split(' ', 1)[0]) ?? is.SERVER_FAULT;
}
