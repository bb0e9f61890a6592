import { asThrown, type Classification, type Thrown } from './classification.js';
import { isBuiltInCode } from './codes.js';

// What the codes and names of Node, undici, axios and the usual validators mean.

const facts = { upstream: true };
const UNREACHABLE: Classification = { code: 'NETWORK_ERROR', facts };
const LOST: Classification = { code: 'CONNECTION_LOST', facts };
const CUT_SHORT: Classification = { code: 'PARTIAL_RESPONSE', facts };
const TIMED_OUT: Classification = { code: 'TIMEOUT_ERROR' };
const UNTRUSTED: Classification = { code: 'SECURITY_ERROR', statusCode: 502, facts };
const UNUSABLE_ANSWER: Classification = { code: 'NON_RETRYABLE', statusCode: 502, facts };
const MISUSE: Classification = { code: 'NON_RETRYABLE' };
const INVALID: Classification = { code: 'VALIDATION_ERROR' };
const ASSERTION: Classification = { code: 'ASSERTION_FAILED' };
// The reason for an abort, which may be a timeout, is its cause.
const ABORTED: Classification = { code: 'CANCELLED', vague: true };

function table(rows: readonly (readonly [Classification, string])[]): ReadonlyMap<unknown, Classification> {
  return new Map(rows.flatMap(([meaning, keys]) => keys.split(/\s+/).map((key) => [key, meaning] as const)));
}

const BY_CODE = table([
  [UNREACHABLE, 'ECONNREFUSED ENOTFOUND EAI_AGAIN EAI_FAIL EHOSTUNREACH EHOSTDOWN ENETUNREACH ENETDOWN EADDRNOTAVAIL'],
  [
    LOST,
    `ECONNRESET ECONNABORTED ENETRESET EPIPE UND_ERR_SOCKET UND_ERR_CLOSED UND_ERR_DESTROYED ERR_SOCKET_CLOSED
     ERR_HTTP2_STREAM_ERROR ERR_HTTP2_SESSION_ERROR ERR_HTTP2_GOAWAY_SESSION ERR_HTTP2_STREAM_CANCEL`,
  ],
  [{ ...LOST, vague: true }, 'ERR_NETWORK'],
  [CUT_SHORT, 'ERR_STREAM_PREMATURE_CLOSE UND_ERR_RES_CONTENT_LENGTH_MISMATCH HPE_INVALID_EOF_STATE Z_BUF_ERROR'],
  [
    TIMED_OUT,
    `ETIMEDOUT ESOCKETTIMEDOUT ERR_SOCKET_CONNECTION_TIMEOUT ERR_TLS_HANDSHAKE_TIMEOUT UND_ERR_CONNECT_TIMEOUT
     UND_ERR_HEADERS_TIMEOUT UND_ERR_BODY_TIMEOUT`,
  ],
  [
    UNTRUSTED,
    `EPROTO DEPTH_ZERO_SELF_SIGNED_CERT SELF_SIGNED_CERT_IN_CHAIN UNABLE_TO_VERIFY_LEAF_SIGNATURE HOSTNAME_MISMATCH
     INVALID_CA INVALID_PURPOSE PATH_LENGTH_EXCEEDED UNABLE_TO_DECODE_ISSUER_PUBLIC_KEY`,
  ],
  [
    UNUSABLE_ANSWER,
    'ERR_FR_TOO_MANY_REDIRECTS ERR_FR_REDIRECTION_FAILURE UND_ERR_HEADERS_OVERFLOW HPE_HEADER_OVERFLOW',
  ],
  [
    MISUSE,
    `ERR_INVALID_URL ERR_INVALID_URL_SCHEME ERR_INVALID_PROTOCOL ERR_UNESCAPED_CHARACTERS ERR_INVALID_CHAR
     ERR_INVALID_HTTP_TOKEN ERR_HTTP_INVALID_HEADER_VALUE ERR_INVALID_ARG_TYPE ERR_INVALID_ARG_VALUE ERR_SOCKET_BAD_PORT
     UND_ERR_INVALID_ARG UND_ERR_REQ_CONTENT_LENGTH_MISMATCH ERR_BAD_OPTION ERR_BAD_OPTION_VALUE ERR_NOT_SUPPORT
     ERR_FR_MAX_BODY_LENGTH_EXCEEDED`,
  ],
  [{ ...MISUSE, vague: true }, 'ERR_BAD_REQUEST'],
  [{ ...UNUSABLE_ANSWER, vague: true }, 'ERR_BAD_RESPONSE'],
  [ABORTED, 'ABORT_ERR ERR_CANCELED UND_ERR_ABORTED'],
  [ASSERTION, 'ERR_ASSERTION'],
  // The server's own files are no business of its client, hence 500.
  [{ code: 'NOT_FOUND', statusCode: 500 }, 'ENOENT'],
  [{ code: 'PERMISSION_DENIED', statusCode: 500 }, 'EACCES EPERM'],
  [{ code: 'CONFLICT', statusCode: 500 }, 'EEXIST'],
]);

const BY_NAME = table([
  [INVALID, 'ValidationError ZodError $ZodError ValiError StructError SequelizeValidationError'],
  [ASSERTION, 'AssertionError'],
  [TIMED_OUT, 'TimeoutError'],
  [ABORTED, 'AbortError CanceledError'],
]);

// fetch gives these no code.
const BY_MESSAGE = new Map<unknown, Classification>([
  ['fetch failed', { ...LOST, vague: true }],
  ['unknown scheme', MISUSE],
  ['bad port', MISUSE],
  ['redirect count exceeded', UNUSABLE_ANSWER],
  ['unexpected redirect', UNUSABLE_ANSWER],
]);

// The second is how axios says it before 1.7.8.
const AXIOS_CUT_SHORT: readonly unknown[] = ['stream has been aborted', 'maxContentLength size of -1 exceeded'];

const FETCH_MISUSE = /^Request (?:cannot be constructed|with GET\/HEAD)|is an invalid header (?:name|value)/;

const CERTIFICATE_CODE = /^(?:CERT_|CRL_|ERR_TLS_CERT_|ERR_SSL_|ERROR_IN_C[ER]|UNABLE_TO_(?:GET|DECRYPT)_)/;

export function classifyKnownError(thrown: Thrown): Classification | undefined {
  const { code, message, name } = thrown;
  // Each of these shares its code with a different failure, and only the message tells them apart.
  if (code === 'ECONNABORTED' && thrown.isAxiosError === true && message !== 'Request aborted') return TIMED_OUT;
  if (code === 'ECONNRESET' && message === 'aborted') return CUT_SHORT;
  if (code === 'ERR_BAD_RESPONSE' && AXIOS_CUT_SHORT.includes(message)) return CUT_SHORT;
  if (name === 'TypeError' && message === 'terminated') return CUT_SHORT;
  if (name === 'TypeError' && typeof message === 'string' && FETCH_MISUSE.test(message)) return MISUSE;
  // axios keeps the reason for an abort only on the signal.
  if (code === 'ERR_CANCELED' && asThrown(asThrown(asThrown(thrown.config)?.signal)?.reason)?.name === 'TimeoutError')
    return TIMED_OUT;

  if (typeof code === 'string') {
    const known = BY_CODE.get(code);
    if (known) return known;
    if (isBuiltInCode(code)) return { code };
    if (CERTIFICATE_CODE.test(code)) return UNTRUSTED;
    if (code.startsWith('HPE_')) return CUT_SHORT;
  }
  return thrown.isJoi === true ? INVALID : (BY_NAME.get(name) ?? BY_MESSAGE.get(message));
}
