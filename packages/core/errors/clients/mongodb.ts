import { asThrown, byWord, type Classification, type Thrown } from '../classification.js';
import * as is from '../meanings.js';

const BY_SERVER_CODE = byWord([
  [is.DATA_CONFLICT, '11000 11001'],
  [is.DATA_INVALID, '121 10334 17419'],
  [is.ROLLED_BACK, '24 112 251'],
  // 16500 is how Azure Cosmos DB throttles.
  [is.THROTTLED, '462 16500'],
  [is.UNAVAILABLE, '133 134 10058 10107 13435 13436'],
  [is.LOST, '6 7 64 89 91 189 9001 11600 11601 11602'],
  [is.TIMED_OUT, '50 262'],
  [is.BAD_CREDENTIALS, '18'],
  [is.FORBIDDEN, '13'],
  [is.MISUSE, '2 9 14 16 20 26 27 28 40 48 52 59 66 67 72 73 85 86 168 241 40324 40414 40415'],
]);

const BY_NAME = byWord([
  [is.UNREACHABLE, 'MongoServerSelectionError MongoPoolClearedError'],
  [is.THROTTLED, 'MongoWaitQueueTimeoutError'],
  [is.TRANSPORT_FAILED, 'MongoNetworkError'],
  // A write that missed its write concern has been applied on the primary.
  [is.LOST, 'PoolClearedOnNetworkError MongoClientClosedError MongoWriteConcernError'],
  [is.TIMED_OUT, 'MongoNetworkTimeoutError MongoOperationTimeoutError'],
  [is.BAD_CREDENTIALS, 'MongoMissingCredentialsError'],
  [
    is.MISUSE,
    `MongoAPIError MongoInvalidArgumentError MongoParseError MongoNotConnectedError MongoTopologyClosedError
     MongoExpiredSessionError MongoTransactionError MongoCompatibilityError MongoCursorExhaustedError
     MongoCursorInUseError MongoBatchReExecutionError MongoMissingDependencyError`,
  ],
]);

export function classifyMongodb(thrown: Thrown): Classification | undefined {
  const { name, errorLabels: labels } = thrown;
  if (thrown.bsonError === true) return is.MISUSE;
  // Mongoose's own class, which has no labels.
  if (name === 'MongooseServerSelectionError') return is.UNREACHABLE;
  if (!Array.isArray(labels) || typeof thrown.hasErrorLabel !== 'function') return undefined;
  if (labels.includes('UnknownTransactionCommitResult')) return is.LOST;
  const known = BY_NAME.get(name) ?? BY_SERVER_CODE.get(String(thrown.code));
  if ((known === is.THROTTLED || known === is.UNAVAILABLE) && wroteSome(thrown)) return is.LOST;
  if (known) return known;
  if (labels.includes('SystemOverloadedError')) return labels.includes('RetryableError') ? is.THROTTLED : is.LOST;
  if (labels.includes('TransientTransactionError')) return is.ROLLED_BACK;
  // The server's many checks of a query have no name, only a place in its source.
  if (String(thrown.codeName).startsWith('Location')) return is.MISUSE;
  // The server refused one of the documents, and says which.
  if (typeof thrown.index === 'number' || asThrown(thrown.writeErrors)?.length) return is.MISUSE;
  // A bulk write wraps whatever stopped it, a broken connection too, and the writes before that have run.
  return labels.includes('RetryableWriteError') || name === 'MongoBulkWriteError' ? is.LOST : undefined;
}

/** Whether a bulk write had got some way before it was turned away. */
function wroteSome({ insertedCount, modifiedCount, upsertedCount, deletedCount }: Thrown): boolean {
  return [insertedCount, modifiedCount, upsertedCount, deletedCount].some(Boolean);
}
