import type { ServerResponse } from 'node:http';
import { type AttemptContext, currentAttempt } from '../../../core/index.js';
import type { Method } from '../method.js';
import { OPEN_RESPONSE } from '../node-internals.js';
import type { Recorder } from './recorder.js';
import {
  BODY_METHODS,
  type BodyMethods,
  bodyMethodsOf,
  rerouteProperty,
  rerouteResponse,
  type StandInRule,
} from './reroute.js';
import { type StandInListener, StandInResponse } from './stand-in.js';

/**
 * Splits a response between two writers: the code that answers a timeout keeps the real one, and the handler, which
 * is still running, gets a stand-in. Both hold the same object, so their async context tells them apart; once the
 * answer is out, every writer is late. When the client has left there is no answer, and everyone gets the stand-in.
 */
export class Diversion implements StandInRule {
  readonly #standIn: StandInResponse;
  readonly #answerContexts: readonly (AttemptContext | undefined)[] | undefined;
  readonly #recording: boolean;
  readonly #headersSent: () => boolean;
  #answerEnded = false;
  /** Says who is writing for the length of one synchronous call, whatever the async context is. */
  #forced: 'handler' | 'answer' | undefined;

  /** `recorder` is given when what the handler goes on to write must be kept. */
  constructor(
    response: ServerResponse,
    answerContexts: readonly (AttemptContext | undefined)[] | undefined,
    recorder: Recorder | undefined,
    listener: StandInListener,
  ) {
    this.#standIn = new StandInResponse(response, listener);
    this.#answerContexts = answerContexts;
    this.#recording = recorder !== undefined;
    this.#headersSent = () => Reflect.get(Object.getPrototypeOf(response), 'headersSent', response);

    const methods = response as unknown as BodyMethods & { emit: Method };
    const handlerMethods = bodyMethodsOf(response);
    // The answer goes round the recorder, and round later middleware, whose state belongs to the handler's response.
    if (recorder)
      Object.assign(methods, recorder.redirect(this.#asHandler(this.#standIn as BodyMethods, this.#standIn)));
    const { end, emit } = methods;
    methods.end = (...args) => {
      const result = end.apply(response, args);
      this.#answerEnded = true;
      return result;
    };
    // Access logs read the status in their listeners.
    methods.emit = (...args) => this.#force('answer', emit, response, args);
    rerouteResponse(response, this.#standIn, this);
    if (recorder) this.#keepHandlerWriting(response, this.#asHandler(handlerMethods, response));
  }

  readonly writes = (): boolean =>
    this.#forced === 'handler' || this.#inHandler() || (this.#answerEnded && this.#headersSent());

  readonly reads = (): boolean => {
    if (this.#forced) return this.#forced === 'handler';
    return this.#inHandler() || (this.#recording && !this.#standIn.finished && this.writes());
  };

  #inHandler(): boolean {
    if (!this.#answerContexts) return true;
    const context = currentAttempt();
    return context !== undefined && !this.#answerContexts.includes(context);
  }

  #keepHandlerWriting(response: ServerResponse, handlerMethods: BodyMethods): void {
    const methods = response as unknown as BodyMethods;
    for (const name of BODY_METHODS) {
      const answer = methods[name];
      methods[name] = (...args) => (this.writes() ? handlerMethods[name] : answer)(...args);
    }
    const rule = { reads: () => !this.#forced && !this.#standIn.finished && this.#inHandler(), writes: () => false };
    for (const name in OPEN_RESPONSE) rerouteProperty(response, name, OPEN_RESPONSE, rule);
  }

  #asHandler(methods: BodyMethods, receiver: object): BodyMethods {
    const forced =
      (method: Method): Method =>
      (...args) =>
        this.#force('handler', method, receiver, args);
    return { writeHead: forced(methods.writeHead), write: forced(methods.write), end: forced(methods.end) };
  }

  #force(side: 'handler' | 'answer', method: Method, receiver: object, args: unknown[]): unknown {
    const before = this.#forced;
    this.#forced = side;
    try {
      return method.apply(receiver, args);
    } finally {
      this.#forced = before;
    }
  }
}
