const TIMEOUT_MS = 15_000;

// From the page's origin, since fetch refuses a URL that has a user name in it.
const base = new URL(new URL('../dashboard-api/', import.meta.url).pathname, location.origin);

export const get = (path, query = {}) => send(`${path}?${new URLSearchParams(query)}`);

export const post = (path, body) =>
  send(path, { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) });

/** If the server answered, the error has its `status`, and a `code` if that answer was the dashboard's own. */
async function send(path, options) {
  const response = await fetch(new URL(path, base), { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(
    () => {
      throw new Error('The server does not answer');
    },
  );
  const { ok, status } = response;
  const answer = await response.json().catch(() => undefined);
  if (ok && answer) return answer;
  const message = answer?.error?.message ?? `Unexpected answer (${status}); try reloading the page`;
  throw Object.assign(new Error(message), { status, code: answer?.error?.code });
}
