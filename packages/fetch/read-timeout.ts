import { after } from '../core/index.js';

const READERS = ['arrayBuffer', 'blob', 'bytes', 'formData', 'json', 'text'];

/**
 * Limits each method that buffers the whole body, from when it is called. fetch resolves with the headers, so a body
 * that drips would otherwise hold its caller for ever. `response.body` stays unlimited, for downloads and events.
 */
export function limitBufferedReads(response: Response, timeoutMs: number, onTimeout: () => void): void {
  for (const name of READERS) {
    const read: unknown = Reflect.get(response, name);
    if (typeof read !== 'function') continue;
    const value = async (): Promise<unknown> => {
      const timer = after(timeoutMs, onTimeout);
      try {
        return await read.call(response);
      } finally {
        timer.cancel();
      }
    };
    Reflect.defineProperty(response, name, { value, writable: true, configurable: true });
  }
}
