import { asThrown, type Classification, type Thrown } from '../classification.js';
import * as is from '../meanings.js';
import { headerLookup } from '../read-header.js';

const refused = (code: Classification['code']): Classification => ({ ...is.UNUSABLE_ANSWER, code });

/** By gRPC status. Another service chose it, so none of these is the status to answer with. */
const BY_STATUS = new Map<number, Classification>([
  [1, is.LOST], // CANCELLED, by the server or a proxy
  [2, is.SERVER_FAULT], // UNKNOWN
  [3, refused('VALIDATION_ERROR')], // INVALID_ARGUMENT
  [4, is.TIMED_OUT], // DEADLINE_EXCEEDED
  [5, refused('NOT_FOUND')],
  [6, refused('CONFLICT')], // ALREADY_EXISTS
  [7, is.FORBIDDEN], // PERMISSION_DENIED
  [8, is.THROTTLED], // RESOURCE_EXHAUSTED
  [9, refused('INVALID_TRANSITION')], // FAILED_PRECONDITION
  [10, is.ROLLED_BACK], // ABORTED
  [11, refused('VALIDATION_ERROR')], // OUT_OF_RANGE
  [12, is.UNUSABLE_ANSWER], // UNIMPLEMENTED
  [13, is.SERVER_FAULT], // INTERNAL
  [14, is.UNAVAILABLE],
  [15, is.UNUSABLE_ANSWER], // DATA_LOSS
  [16, is.BAD_CREDENTIALS], // UNAUTHENTICATED
]);

/** The statuses that grpc-js makes itself, which only their details tell from the server's. */
const MADE_BY_CLIENT: readonly (readonly [number, RegExp, Classification])[] = [
  [1, /^Cancelled (?:on client|by parent call)/, is.ABORTED],
  [8, /^(?:Attempted to send message with a size|Sent message) larger/, is.MISUSE],
  [8, /^Received message (?:larger|that decompresses)/, is.UNUSABLE_ANSWER],
  [8, /^Bandwidth exhausted/, is.LOST],
  [13, /^Request message serialization failure/, is.MISUSE],
  [13, /^Response message parsing error/, is.CUT_SHORT],
  [13, /^Received RST_STREAM/, is.LOST],
  [14, /^(?:\w+: )?No connection established|^Name resolution failed|^Stream refused by server/, is.UNREACHABLE],
  [14, /^Connection dropped|^Write (?:failed|error)|ECONNRESET|ETIMEDOUT|EPIPE/, is.LOST],
];

export function classifyGrpc({ code, details, metadata }: Thrown): Classification | undefined {
  if (typeof code !== 'number' || typeof details !== 'string') return undefined;
  if (typeof asThrown(metadata)?.getMap !== 'function') return undefined;
  const meaning =
    MADE_BY_CLIENT.find(([status, pattern]) => status === code && pattern.test(details))?.[2] ?? BY_STATUS.get(code);
  const pushback = headerLookup(metadata)('grpc-retry-pushback-ms');
  if (!meaning || pushback === undefined) return meaning;
  // A server forbids a retry with a negative number.
  return /^\d{1,15}$/.test(pushback)
    ? { ...meaning, details: { retry_after_ms: Number(pushback) } }
    : { ...meaning, facts: { ...meaning.facts, serverRefused: true } };
}
