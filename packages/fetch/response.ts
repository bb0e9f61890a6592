import { MAX_REMEMBERED_BYTES } from '../http/outbound/last-good.js';
import type { StandIn } from '../http/outbound/stand-in.js';

const WITHOUT_BODY = new Set([204, 205, 304]);

/** A remembered body as it came; a value as JSON, unless it is a Response already. */
export function responseFor({ status, headers, body, value }: StandIn, url: string): Response {
  if (value instanceof Response) {
    const marked = new Headers(value.headers);
    for (const [name, text] of Object.entries(headers)) marked.set(name, text);
    return located(new Response(value.body, { status: value.status, headers: marked }), { url });
  }
  const content = WITHOUT_BODY.has(status) ? null : (body ?? JSON.stringify(value ?? null));
  const described = body === undefined ? { ...headers, 'content-type': 'application/json' } : headers;
  return located(new Response(content, { status, headers: described }), { url });
}

/**
 * A response like the given one that reports its body once the caller has read it all. A clone would read ahead of
 * the caller, and keep the socket open after the caller has cancelled.
 */
export function recording(response: Response, onComplete: (body: Buffer) => void): Response {
  if (!response.body) onComplete(Buffer.alloc(0));
  if (!(response.body instanceof ReadableStream)) return response;
  let chunks: Buffer[] | undefined = [];
  let bytes = 0;
  // Taken late, because fetch frees the socket of an abandoned response only while its body is not locked.
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  const source = (): NonNullable<typeof reader> => {
    reader ??= (response.body as ReadableStream<Uint8Array>).getReader();
    return reader;
  };
  const body = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        const { done, value } = await source().read();
        if (done) {
          if (chunks) onComplete(Buffer.concat(chunks));
          return controller.close();
        }
        bytes += value.byteLength;
        if (bytes > MAX_REMEMBERED_BYTES) chunks = undefined;
        chunks?.push(Buffer.from(value));
        controller.enqueue(value);
      },
      cancel(reason) {
        chunks = undefined;
        return source().cancel(reason);
      },
    },
    { highWaterMark: 0 },
  );
  const { url, redirected, type } = response;
  return located(new Response(body, response), { url, redirected, type });
}

/** Sets what only fetch itself can give a Response. */
function located(response: Response, origin: Partial<Pick<Response, 'url' | 'redirected' | 'type'>>): Response {
  const clone = (): Response => located(Response.prototype.clone.call(response), origin);
  for (const [name, value] of Object.entries({ ...origin, clone })) Object.defineProperty(response, name, { value });
  return response;
}
