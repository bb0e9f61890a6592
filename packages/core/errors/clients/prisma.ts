import { asThrown, byWord, type Classification, type Thrown } from '../classification.js';
import * as is from '../meanings.js';
import { classifyMysqlNumber } from './mysql2.js';
import { classifySqlState } from './pg.js';

/** By Prisma's code, and by the `kind` that a driver adapter gives the same failure. */
const BY_CODE = byWord([
  [is.DATA_CONFLICT, 'P2002 P2003 P2014 UniqueConstraintViolation ForeignKeyConstraintViolation'],
  [is.DATA_INVALID, 'P2000 P2004 P2005 P2006 P2007 P2011 P2019 P2020 P2033'],
  [is.DATA_MISSING, 'P2001 P2015 P2017 P2018 P2025'],
  [is.ROLLED_BACK, 'P2034 TransactionWriteConflict'],
  [is.THROTTLED, 'P2024 P2037 TooManyConnections'],
  [is.UNREACHABLE, 'P1001 P1002 DatabaseNotReachable'],
  [is.LOST, 'P1017 ConnectionClosed'],
  [is.TIMED_OUT, 'P1008 SocketTimeout'],
  [is.BAD_CREDENTIALS, 'P1000 AuthenticationFailed'],
  [is.FORBIDDEN, 'P1010 DatabaseAccessDenied'],
  [is.UNTRUSTED, 'P1011 TlsConnectionError'],
  [is.MISUSE, 'P1003 P1012 P1013 P2008 P2009 P2012 P2013 P2016 P2021 P2022 P2023 P2026 P2029 P2030 P2031 P2038'],
]);

export function classifyPrisma(thrown: Thrown): Classification | undefined {
  const { name } = thrown;
  // A failed COMMIT throws this without Prisma's own error around it.
  if (name === 'DriverAdapterError') return classifyAdapterError(thrown);
  if (typeof thrown.clientVersion !== 'string' || !String(name).startsWith('PrismaClient')) return undefined;
  if (name === 'PrismaClientValidationError') return is.MISUSE;
  if (name === 'PrismaClientRustPanicError') return is.LOST;
  const code = thrown.code ?? thrown.errorCode;
  const message = String(thrown.message);
  if (code === 'P2028') return classifyTransactionError(message);
  if (code === undefined && message.includes("Can't reach database server")) return is.UNREACHABLE;
  const meta = asThrown(thrown.meta);
  return BY_CODE.get(code) ?? classifyAdapterError(asThrown(meta?.driverAdapterError)) ?? byDatabaseCode(meta?.code);
}

function classifyTransactionError(message: string): Classification {
  if (message.includes('Unable to start a transaction')) return is.THROTTLED;
  return message.includes('committed transaction') ? is.MISUSE : is.TIMED_OUT;
}

function classifyAdapterError(error: Thrown | undefined): Classification | undefined {
  const cause = asThrown(error?.cause);
  return cause && (BY_CODE.get(cause.kind) ?? byDatabaseCode(cause.originalCode));
}

/** Raw queries, and failures that Prisma has no code for, carry a SQLSTATE of Postgres or a number of MySQL. */
function byDatabaseCode(code: unknown): Classification | undefined {
  return typeof code === 'string' && code.length === 5 ? classifySqlState(code) : classifyMysqlNumber(code);
}
