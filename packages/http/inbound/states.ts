// The states of a request's life. docs/architecture.md has the diagrams.

/** What has become of the client, which all the policies of a request share. */
export type RequestState =
  /** The client waits for the handler's response, or is receiving it. */
  | 'open'
  /** The connection has become a WebSocket or the like, so no response will be written. */
  | 'upgraded'
  /** A policy answers in the place of a handler that is still running, and that now writes to a stand-in. */
  | 'timedOut'
  /** The client has hung up too early, and everything now writes to a stand-in. */
  | 'clientLeft'
  /** The response has ended, or the client has left after it began. */
  | 'closed';

/** Where one policy stands with a request. */
export type GuardState =
  /** For its idempotency key or in a queue. The handler has not run. */
  | 'waiting'
  | 'running'
  /** The handler has thrown, and the pipeline has yet to retry, fall back or give up. */
  | 'failed'
  /** The handler has begun its response or passed the request on. Its status decides the call. */
  | 'responded'
  /** The policy has answered while no handler ran: with a refusal, a replay, a fallback or the last error. */
  | 'answered'
  /** The call has run out of time, and the handler is still running. */
  | 'timedOut'
  /** Nobody wants the result, and the handler, which is still running, has been told to stop. */
  | 'cancelled'
  /** Nobody wants the result, and no handler was running. */
  | 'dropped'
  /** Other code has answered while no handler ran. */
  | 'overtaken'
  /** The handler could not finish because its client has left, which says nothing about the route's health. */
  | 'dismissed';

/** Whether the guard may yet run its handler, or is running it. */
export function isUndecided(state: GuardState): boolean {
  return state === 'running' || state === 'waiting' || state === 'failed';
}
