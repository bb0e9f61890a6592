import type { ServerResponse } from 'node:http';
import { afterInBackground, type KeyClaim, type Timer } from '../../core/index.js';
import { Recorder } from './recorder.js';
import { keepBodyReadable } from './request-body.js';
import type { Method } from './reroute.js';
import { storeAnswer } from './stored-answer.js';

/** These say that the request was turned away, and may well pass when it is sent again. */
const FREEING_STATUSES = new Set<unknown>([401, 403, 429]);
/** How long a handler that nobody waits for any more may take before its result is given up. */
const PATIENCE_MS = 60 * 60_000;
const FINAL_EVENTS = ['finish', 'close'];

/** An idempotency key whose handler has started. It ends with the handler's response, not with the connection. */
export class HeldKey {
  readonly recorder: Recorder;
  /** Overrides what the status says about freeing the key. */
  verdict: 'free' | 'keep' | undefined;
  #patience: Timer | undefined;
  #announceEnd: ((finished: boolean) => void) | undefined;

  constructor(response: ServerResponse, claim: KeyClaim) {
    const letBodyGo = keepBodyReadable(response.req);
    this.recorder = new Recorder(response, (status, answer) => {
      letBodyGo?.();
      this.#patience?.cancel();
      const free = this.verdict ? this.verdict === 'free' : FREEING_STATUSES.has(status);
      void (free ? claim.release() : claim.complete(storeAnswer(answer)));
      if (this.#announceEnd) process.nextTick(this.#announceEnd, answer !== undefined);
    });
    this.#postponeFinalEvents(response);
    const { destroy } = response;
    const abandonAndDestroy: ServerResponse['destroy'] = (error) => {
      this.recorder.abandon();
      return destroy.call(response, error);
    };
    response.destroy = abandonAndDestroy;
  }

  /** That an earlier attempt had no effect says nothing of the one that begins now. */
  handlerStarts(): void {
    if (this.verdict === 'free') this.verdict = undefined;
  }

  /** The client has been answered, or has left, and the handler is still running. */
  outlivesClient(): void {
    if (!this.recorder.done) this.#patience ??= afterInBackground(PATIENCE_MS, () => this.recorder.abandon());
  }

  /** Streams stop when their response closes. Those of the handler hear of it only when they are done. */
  #postponeFinalEvents(response: ServerResponse): void {
    const earlier = new Map(FINAL_EVENTS.map((event) => [event, response.rawListeners(event) as Method[]]));
    const emit = response.emit as Method;
    const emitOrPostpone: Method = (...args) => {
      const event = args[0] as string;
      const listeners = earlier.get(event);
      if (!listeners || this.recorder.done) return emit.apply(response, args);
      this.#announceEnd ??= (finished) => {
        for (const [name, heard] of earlier) for (const listener of heard) response.off(name, listener);
        if (finished) emit.call(response, 'finish');
        emit.call(response, 'close');
      };
      for (const listener of listeners) listener.call(response);
      // A writer may be waiting for a socket that will never drain.
      if (event === 'close') process.nextTick(() => emit.call(response, 'drain'));
      return true;
    };
    (response as { emit: Method }).emit = emitOrPostpone;
  }
}
