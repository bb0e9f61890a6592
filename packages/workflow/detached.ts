import { AsyncResource } from 'node:async_hooks';
import { outsideAnyCall } from '../core/index.js';

const atLoad = new AsyncResource('opcode-resilience.workflow');

/**
 * Calls back outside the caller's async context. A run outlives the request that started it, so it must see neither
 * that request's cancellation nor its user; and DBOS takes a call made inside one of its workflows for a step.
 */
export function detached<Result>(callback: () => Result): Result {
  return atLoad.runInAsyncScope(() => outsideAnyCall(callback));
}
