/** A method of a request or a response, as seen by code that wraps it and passes its arguments on. */
export type Method = (...args: unknown[]) => unknown;
