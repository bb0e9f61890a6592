import type { Classification, Thrown } from './classification.js';
import { classifyAnthropic } from './clients/anthropic.js';
import { classifyAws } from './clients/aws.js';
import { classifyGrpc } from './clients/grpc.js';
import { classifyIoredis } from './clients/ioredis.js';
import { classifyMongodb } from './clients/mongodb.js';
import { classifyMysql2 } from './clients/mysql2.js';
import { classifyNodeRedis } from './clients/node-redis.js';
import { classifyOpenai } from './clients/openai.js';
import { classifyPg } from './clients/pg.js';
import { classifyPrisma } from './clients/prisma.js';
import { classifyStripe } from './clients/stripe.js';
import { classifyHttpFailure, httpFailureOf } from './http-failure.js';
import { classifyKnownError } from './known-errors.js';
import { classifyProxyError } from './proxy.js';

/** What one thrown object says of itself, leaving aside its causes. Clients are known by shape, and never imported. */
export function recognise(thrown: Thrown): Classification | undefined {
  const fromSdk = isApplicationError(thrown) ? undefined : classifySdkError(thrown);
  if (fromSdk) return fromSdk;
  const failure = httpFailureOf(thrown);
  return failure ? classifyHttpFailure(failure) : (classifyDriverError(thrown) ?? classifyKnownError(thrown));
}

/** http-errors and NestJS mark the errors whose status the application chose, even one that began as an SDK's. */
function isApplicationError(thrown: Thrown): boolean {
  return typeof thrown.expose === 'boolean' || typeof thrown.getStatus === 'function';
}

/** These keep the upstream's status where an application would keep its own. */
function classifySdkError(thrown: Thrown): Classification | undefined {
  return (
    classifyAws(thrown) ??
    classifyStripe(thrown) ??
    classifyOpenai(thrown) ??
    classifyAnthropic(thrown) ??
    classifyProxyError(thrown)
  );
}

/** These have no HTTP status, so one that is found on them is the application's and has come first. */
function classifyDriverError(thrown: Thrown): Classification | undefined {
  return (
    classifyPrisma(thrown) ??
    classifyMongodb(thrown) ??
    classifyGrpc(thrown) ??
    classifyPg(thrown) ??
    classifyMysql2(thrown) ??
    classifyIoredis(thrown) ??
    classifyNodeRedis(thrown)
  );
}
