import { asThrown, byMessage, byWord, type Classification, type Thrown } from '../classification.js';
import { classifyHttpFailure, isErrorStatus } from '../http-failure.js';
import * as is from '../meanings.js';

/** Most AWS services answer every one of these with a 400. */
const BY_NAME = byWord([
  [
    is.THROTTLED,
    `BandwidthLimitExceeded EC2ThrottledException LimitExceededException PriorRequestNotComplete RequestLimitExceeded
     ProvisionedThroughputExceededException RequestThrottled RequestThrottledException SlowDown ThrottledException
     Throttling ThrottlingException TooManyRequestsException`,
  ],
  [{ code: 'IDEMPOTENCY_IN_PROGRESS' }, 'TransactionInProgressException'],
  [{ code: 'IDEMPOTENCY_KEY_REUSED' }, 'IdempotentParameterMismatchException IdempotentParameterMismatch'],
  [is.ROLLED_BACK, 'TransactionConflictException ReplicatedWriteConflictException ConditionalRequestConflict'],
  [is.TIMED_OUT, 'RequestTimeout RequestTimeoutException'],
  [{ code: 'CONFLICT' }, 'ConditionalCheckFailedException ResourceInUseException DuplicateItemException'],
  [{ code: 'NOT_FOUND' }, 'ResourceNotFoundException QueueDoesNotExist'],
  [is.FORBIDDEN, 'AccessDenied AccessDeniedException'],
  [
    is.BAD_CREDENTIALS,
    `UnrecognizedClientException InvalidClientTokenId InvalidAccessKeyId InvalidSignatureException SignatureDoesNotMatch
     ExpiredToken ExpiredTokenException MissingAuthenticationTokenException`,
  ],
]);

/** Why DynamoDB cancelled a transaction, beginning with the reasons that a repeat cannot cure. */
const CANCELLATION_REASONS = byWord([
  [{ code: 'VALIDATION_ERROR' }, 'ValidationError ItemCollectionSizeLimitExceeded'],
  [{ code: 'CONFLICT' }, 'ConditionalCheckFailed'],
  [is.THROTTLED, 'ThrottlingError ProvisionedThroughputExceeded'],
  [is.ROLLED_BACK, 'TransactionConflict'],
]);

const unbuildable = byMessage([
  [is.MISUSE, ['Region is missing', 'No value provided for input HTTP label*', 'Empty value provided for input HTTP*']],
]);

export function classifyAws(thrown: Thrown): Classification | undefined {
  if (thrown.name === 'CredentialsProviderError') return is.BAD_CREDENTIALS;
  const metadata = asThrown(thrown.$metadata);
  if (!metadata) return unbuildable(thrown);
  const status = metadata.httpStatusCode;
  // Without a status it is Node's own error, which the SDK has only added to.
  if (typeof status !== 'number') return undefined;
  const known = meaningOf(thrown, metadata);
  // The operation was accepted, and then its answer broke off or could not be read.
  if (!isErrorStatus(status)) return thrown.$fault === undefined && status < 300 ? is.CUT_SHORT : undefined;
  // The SDK copies the fields of the body onto the error.
  const response = { status, headers: asThrown(thrown.$response)?.headers, body: thrown, upstream: true };
  return classifyHttpFailure(response, known);
}

function meaningOf(thrown: Thrown, metadata: Thrown): Classification | undefined {
  const { name, $retryable, CancellationReasons: reasons } = thrown;
  // The SDK has just mended what was wrong with its signature.
  if (metadata.clockSkewCorrected || metadata.credentialsInvalidated) return is.UNAVAILABLE;
  if (Array.isArray(reasons)) {
    const given = reasons.map((reason) => asThrown(reason)?.Code);
    return [...CANCELLATION_REASONS].find(([reason]) => given.includes(reason))?.[1];
  }
  const known = BY_NAME.get(name);
  if (known || !$retryable) return known;
  return asThrown($retryable)?.throttling || metadata.httpStatusCode === 429 ? is.THROTTLED : is.UNAVAILABLE;
}
