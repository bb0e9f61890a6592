import type { ServerResponse } from 'node:http';
import type { ShadowResponse } from './shadow-response.js';

export type Method = (...args: unknown[]) => unknown;
/** The methods that middleware such as `compression` wraps. */
export type BodyMethods = Record<'writeHead' | 'write' | 'end', Method>;

export const BODY_METHODS = ['writeHead', 'write', 'end'] as const;
const HEADER_WRITERS = ['setHeader', 'setHeaders', 'appendHeader', 'removeHeader'];
const HEADER_READERS = ['getHeader', 'getHeaders', 'getHeaderNames', 'hasHeader'];
const EXTRA_WRITERS = ['addTrailers', 'writeContinue', 'writeEarlyHints', 'writeProcessing'];

/** Says, at the moment of each use, whether the code that is running gets the shadow. */
export interface ShadowRule {
  writes(): boolean;
  reads(): boolean;
}

export function bodyMethodsOf(response: ServerResponse): BodyMethods {
  const { writeHead, write, end } = response as unknown as BodyMethods;
  return { writeHead, write, end };
}

/** Sends every use of a response either where it went before or to a shadow. */
export function rerouteResponse(response: ServerResponse, shadow: ShadowResponse, rule: ShadowRule): void {
  const members = response as unknown as Record<string, Method | undefined>;
  const reroute = (name: string, applies: () => boolean, target?: object): void => {
    const original = members[name];
    if (!original) return;
    members[name] = (...args) => {
      if (!applies()) return original.apply(response, args);
      const result = target && (Reflect.get(target, name) as Method).apply(target, args);
      return target && result === target ? response : result;
    };
  };
  for (const name of [...BODY_METHODS, 'flushHeaders', 'destroy']) reroute(name, rule.writes, shadow);
  for (const name of HEADER_WRITERS) reroute(name, rule.writes, shadow.headers);
  for (const name of HEADER_READERS) reroute(name, rule.reads, shadow.headers);
  for (const name of EXTRA_WRITERS) reroute(name, rule.writes);
  for (const name of ['statusCode', 'statusMessage', 'headersSent']) rerouteProperty(response, name, shadow, rule);
}

/** Lets `owner[name]` stand for `shadow[name]` whenever the rule says so. */
export function rerouteProperty(owner: object, name: string, shadow: object, rule: ShadowRule): void {
  // Keeps the property as it was, be it a value, an accessor or inherited.
  const previous = Object.create(Object.getPrototypeOf(owner));
  const descriptor = Object.getOwnPropertyDescriptor(owner, name);
  if (descriptor) Object.defineProperty(previous, name, descriptor);
  Object.defineProperty(owner, name, {
    configurable: true,
    get: () => (rule.reads() ? Reflect.get(shadow, name) : Reflect.get(previous, name, owner)),
    set: (value: unknown) => void Reflect.set(rule.writes() ? shadow : previous, name, value),
  });
}

/** Gives the code that the rule names its own copy of each property. */
export function rerouteState(state: readonly (readonly [object, string])[] | undefined, rule: ShadowRule): void {
  for (const [owner, name] of state ?? []) rerouteProperty(owner, name, { [name]: Reflect.get(owner, name) }, rule);
}
