const TIMEOUT_MS = 15_000;

// From the page's origin, since fetch refuses a URL that has a user name in it.
const base = new URL(new URL('../dashboard-api/', import.meta.url).pathname, location.origin);

export const get = (path, query = {}) => send(`${path}?${new URLSearchParams(query)}`);

export const post = (path, body) =>
  send(path, { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) });

async function send(path, options) {
  const response = await fetch(new URL(path, base), { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(
    () => {
      throw new Error('The server does not answer');
    },
  );
  const answer = await response.json().catch(() => undefined);
  if (response.ok && answer) return answer;
  throw new Error(answer?.error?.message ?? `Unexpected answer (${response.status}); try reloading the page`);
}
