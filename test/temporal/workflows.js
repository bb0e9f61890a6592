import { ApplicationFailure, executeChild, proxyActivities, proxyLocalActivities } from '@temporalio/workflow';

/** Runs one activity, with the options that a workflow would have without any policy. */
export function single({ name, options, local }) {
  const proxy = local ? proxyLocalActivities : proxyActivities;
  return proxy({ startToCloseTimeout: '1m', ...options })[name]('argument');
}

export function parent(call) {
  return executeChild(single, { args: [call] });
}

export async function wrapping(call) {
  try {
    await single(call);
  } catch (cause) {
    throw ApplicationFailure.create({ type: 'ORDER_FAILED', message: 'No order', nonRetryable: true, cause });
  }
}

export async function sequence(calls) {
  const results = [];
  for (const call of calls) results.push(await single(call).catch((error) => (error.cause ?? error).type));
  return results;
}
