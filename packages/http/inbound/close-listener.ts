import type { ServerResponse } from 'node:http';

/** Node warns at eleven listeners, and `pipeline` with compression has ten. One of ours must not tip that over. */
export function onClose(response: ServerResponse, listener: () => void): void {
  const limit = response.getMaxListeners();
  if (limit > 0) response.setMaxListeners(limit + 1);
  response.on('close', listener);
}
