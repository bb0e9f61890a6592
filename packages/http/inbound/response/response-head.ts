import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { hasStatusMessage, setHeaders, setStatus } from './answer.js';

/** The status and headers of a response at one moment. */
export interface ResponseHead {
  readonly status: number;
  readonly message: string;
  readonly headers: OutgoingHttpHeaders;
}

export function headOf(response: ServerResponse): ResponseHead {
  const headers = response.getHeaders();
  // HTTP/2 lists the status among them once it is sent.
  if (':status' in headers) delete headers[':status'];
  for (const name in headers) {
    const value = headers[name];
    // appendHeader changes a list in place.
    if (Array.isArray(value)) headers[name] = [...value];
  }
  return { status: response.statusCode, message: hasStatusMessage(response) ? response.statusMessage : '', headers };
}

/** The headers that have been added or changed since `earlier`. */
export function headersSince(response: ServerResponse, earlier: OutgoingHttpHeaders): OutgoingHttpHeaders {
  return differences(headOf(response).headers, earlier);
}

export function restoreHead(response: ServerResponse, head: ResponseHead): void {
  if (response.headersSent) return;
  const present = response.getHeaders();
  for (const name in present) if (!(name in head.headers)) response.removeHeader(name);
  setHeaders(response, structuredClone(differences(head.headers, present)));
  setStatus(response, head.status, head.message);
}

/** Moves the headers among `writeHead`'s arguments to where `getHeaders` finds them. Returns the other arguments. */
export function absorbHeaders(response: ServerResponse, args: readonly unknown[]): unknown[] {
  const position = typeof args[1] === 'string' ? 2 : 1;
  const given = args[position] ?? args[2];
  if (Array.isArray(given)) {
    const flat: string[] = Array.isArray(given[0]) ? given.flat() : given;
    for (let index = 0; index < flat.length; index += 2) response.removeHeader(flat[index] as string);
    for (let index = 0; index < flat.length; index += 2) {
      response.appendHeader(flat[index] as string, flat[index + 1] as string);
    }
  } else if (given) setHeaders(response, given as OutgoingHttpHeaders);
  return args.slice(0, position);
}

function differences(headers: OutgoingHttpHeaders, others: OutgoingHttpHeaders): OutgoingHttpHeaders {
  return Object.fromEntries(
    Object.entries(headers).filter(([name, value]) => !(name in others) || String(value) !== String(others[name])),
  );
}
