// The operator's filters live in the URL's fragment, so that they outlast a reload and can be shared as a link.

const read = () => new URLSearchParams(location.hash.slice(1));

export const recall = (name) => read().get(name) ?? '';

export function remember(name, value) {
  const values = read();
  if (value) values.set(name, value);
  else values.delete(name);
  history.replaceState(null, '', `#${values}`);
}

// Opening a link that differs only in its fragment does not load the page again.
addEventListener('hashchange', () => location.reload());
