import { byMessage, byWord, type Classification, type Thrown } from '../classification.js';
import * as is from '../meanings.js';

/** By number, since mysql2 gives MariaDB's own errors the names of other errors of MySQL, or none. */
const BY_NUMBER = byWord([
  [is.DATA_CONFLICT, '1022 1062 1169 1216 1217 1451 1452 1586'],
  [is.DATA_INVALID, '1048 1264 1265 1292 1364 1366 1406 3819'],
  [is.ROLLED_BACK, '1213 3101'],
  [is.THROTTLED, '1040 1203 1226'],
  // 1290, 1792 and 1836 are writes to a server that has become a replica.
  [is.UNAVAILABLE, '1021 1037 1041 1047 1114 1290 1792 1836 3572'],
  [is.LOST, '1053 1152 1158 1159 1160 1161 1180 1317 1927 4031'],
  // A lock wait timeout, 1205, undoes only the statement, and leaves its transaction open.
  [is.TIMED_OUT, '1205 1969 3024'],
  [is.BAD_CREDENTIALS, '1045 1251 1698 1820 1862'],
  [is.FORBIDDEN, '1044 1130 1142 1143 1227 1370'],
  [is.MISUSE, '1052 1153 1193 1210'],
]);

const BY_STATE_CLASS = byWord([
  [is.DATA_INVALID, '22 23'],
  [is.LOST, '08'],
  [is.MISUSE, '0A 21 3D 42 45'],
]);

const BY_CODE = byWord([
  [is.LOST, 'PROTOCOL_CONNECTION_LOST PROTOCOL_UNEXPECTED_PACKET PROTOCOL_PACKET_OVERRUN'],
  [is.TIMED_OUT, 'PROTOCOL_SEQUENCE_TIMEOUT'],
  [is.UNREACHABLE, 'POOL_NONEONLINE'],
  [is.UNTRUSTED, 'HANDSHAKE_NO_SSL_SUPPORT'],
  [is.MISUSE, 'POOL_NOEXIST'],
]);

const withoutCode = byMessage([
  // What a ROLLBACK throws after the COMMIT before it was cut off.
  [is.LOST, ["Can't add new command when connection is in closed state"]],
  [is.THROTTLED, ['No connections available.', 'Queue limit reached.']],
  [is.MISUSE, ['Pool is closed.', 'Bind parameters must *']],
]);

export function classifyMysqlNumber(errno: unknown): Classification | undefined {
  return BY_NUMBER.get(String(errno));
}

export function classifyMysql2(thrown: Thrown): Classification | undefined {
  const { errno, sqlState } = thrown;
  if (typeof errno !== 'number' || typeof sqlState !== 'string') return BY_CODE.get(thrown.code) ?? withoutCode(thrown);
  return classifyMysqlNumber(errno) ?? BY_STATE_CLASS.get(sqlState.slice(0, 2)) ?? is.SERVER_FAULT;
}
