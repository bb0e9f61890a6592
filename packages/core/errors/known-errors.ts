import { asThrown, byMessage, byWord, type Classification, type Thrown } from './classification.js';
import { isBuiltInCode } from './codes.js';
import {
  ABORTED,
  CUT_SHORT,
  INVALID,
  LOST,
  MISUSE,
  TRANSPORT_FAILED,
  UNREACHABLE,
  UNTRUSTED,
  UNUSABLE_ANSWER,
} from './meanings.js';

// What the errors of Node, undici, axios, node-fetch and the usual validators mean.

/** It may be the application's own timer, so it does not blame a dependency. */
const TIMED_OUT: Classification = { code: 'TIMEOUT_ERROR' };
const ASSERTION: Classification = { code: 'ASSERTION_FAILED' };

const BY_CODE = byWord([
  [UNREACHABLE, 'ECONNREFUSED ENOTFOUND EAI_AGAIN EAI_FAIL EHOSTUNREACH EHOSTDOWN ENETUNREACH ENETDOWN EADDRNOTAVAIL'],
  [
    LOST,
    `ECONNRESET ECONNABORTED ENETRESET EPIPE UND_ERR_SOCKET UND_ERR_CLOSED UND_ERR_DESTROYED ERR_SOCKET_CLOSED
     ERR_HTTP2_STREAM_ERROR ERR_HTTP2_SESSION_ERROR ERR_HTTP2_GOAWAY_SESSION`,
  ],
  [TRANSPORT_FAILED, 'ERR_NETWORK ERR_HTTP2_STREAM_CANCEL'],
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
     UND_ERR_INVALID_ARG UND_ERR_REQ_CONTENT_LENGTH_MISMATCH UND_ERR_NOT_SUPPORTED ERR_BAD_OPTION ERR_BAD_OPTION_VALUE
     ERR_NOT_SUPPORT ERR_FR_MAX_BODY_LENGTH_EXCEEDED ERR_HTTP2_INVALID_CONNECTION_HEADERS ERR_HTTP2_INVALID_HEADER_VALUE
     ERR_HTTP2_INVALID_PSEUDOHEADER ERR_HTTP2_HEADER_SINGLE_VALUE ERR_HTTP2_UNSUPPORTED_PROTOCOL`,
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

const BY_NAME = byWord([
  [INVALID, 'ValidationError ZodError $ZodError ValiError StructError SequelizeValidationError'],
  [ASSERTION, 'AssertionError'],
  [TIMED_OUT, 'TimeoutError'],
  [ABORTED, 'AbortError CanceledError'],
  [MISUSE, 'URIError'],
]);

// fetch gives these no code.
const BY_MESSAGE = new Map<unknown, Classification>([
  ['fetch failed', TRANSPORT_FAILED],
  ['unknown scheme', MISUSE],
  ['bad port', MISUSE],
  ['redirect count exceeded', UNUSABLE_ANSWER],
  ['unexpected redirect', UNUSABLE_ANSWER],
]);

const NODE_FETCH_TYPES = byWord([
  [TIMED_OUT, 'request-timeout body-timeout'],
  [UNUSABLE_ANSWER, 'max-redirect no-redirect invalid-redirect unsupported-redirect max-size'],
]);

// The second is how axios says it before 1.7.8.
const AXIOS_CUT_SHORT: readonly unknown[] = ['stream has been aborted', 'maxContentLength size of -1 exceeded'];

// The TypeErrors of JSON.stringify, fetch and node-fetch for a request that cannot be built.
const unbuildable = byMessage([
  [
    MISUSE,
    [
      'Converting circular structure to JSON*',
      'Do not know how to serialize a BigInt',
      'Request cannot be constructed*',
      'Request with GET/HEAD*',
      'Request constructor: *',
      'Headers constructor: *',
      'RequestInit: *',
      'Cannot construct a Request*',
      'Cannot convert argument to a ByteString*',
      'Response body object should not be disturbed*',
      'Only absolute URLs are supported',
      'Only HTTP(S) protocols are supported',
      'node-fetch cannot load*',
    ],
  ],
]);
const BAD_HEADER_OR_METHOD =
  /is (?:an invalid|not a legal HTTP) header|is not a valid HTTP method|method is unsupported/;

const CERTIFICATE_CODE = /^(?:CERT_|CRL_|ERR_TLS_CERT_|ERR_SSL_|ERROR_IN_C[ER]|UNABLE_TO_(?:GET|DECRYPT)_)/;

export function classifyKnownError(thrown: Thrown): Classification | undefined {
  const { code, message, name } = thrown;
  // Each of these shares its code with a different failure, and only the message tells them apart.
  if (code === 'ECONNABORTED' && thrown.isAxiosError === true && message !== 'Request aborted') return TIMED_OUT;
  if (code === 'ECONNRESET' && message === 'aborted') return CUT_SHORT;
  if (code === 'ERR_BAD_RESPONSE' && AXIOS_CUT_SHORT.includes(message)) return CUT_SHORT;
  // RFC 9113, 8.7: a refused stream was not processed.
  if (code === 'ERR_HTTP2_STREAM_ERROR' && String(message).endsWith('NGHTTP2_REFUSED_STREAM')) return UNREACHABLE;
  if (name === 'TypeError' && message === 'terminated') return CUT_SHORT;
  if (name === 'TypeError' && (unbuildable(thrown) || BAD_HEADER_OR_METHOD.test(String(message)))) return MISUSE;
  if (message === 'fetch failed' && givesNoReason(asThrown(thrown.cause))) return UNUSABLE_ANSWER;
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
  if (name === 'FetchError') return NODE_FETCH_TYPES.get(thrown.type);
  return thrown.isJoi === true ? INVALID : (BY_NAME.get(name) ?? BY_MESSAGE.get(message));
}

/** How fetch reports an answer that it will not pass on: a proxy's 407, or a redirect of a streamed body. */
function givesNoReason(cause: Thrown | undefined): boolean {
  return cause?.name === 'Error' && cause.message === '' && cause.code === undefined;
}
