// Views build fresh elements, and `render` copies the differences into the page. Elements that stay keep their
// focus, selection and open state. Text only ever becomes text nodes.

const keys = new WeakMap();
const clickHandlers = new WeakMap();

export const byId = (id) => document.getElementById(id);
export const keyOf = (element) => keys.get(element);

/** `h('p.muted', { title }, 'text')`. `key` identifies an element among its siblings from one render to the next. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split('.');
  const element = document.createElement(tag);
  if (classes.length > 0) element.className = classes.join(' ');
  const { key, onClick, ...attributes } = children[0]?.constructor === Object ? children.shift() : {};
  if (key !== undefined) keys.set(element, key);
  if (onClick) clickHandlers.set(element, onClick);
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

export function render(container, ...children) {
  const focused = container.contains(document.activeElement) ? document.activeElement : undefined;
  patchChildren(container, h('div', ...present(children)));
  if (!focused || focused === document.activeElement) return;
  // Moving an element blurs it. If it is gone, its panel's heading keeps the keyboard's place.
  (focused.isConnected ? focused : container.closest('section')?.querySelector('h2'))?.focus({ preventScroll: true });
}

document.addEventListener('click', ({ target }) => clickHandlers.get(target.closest('button'))?.());

function present(children) {
  return children.flat(Number.POSITIVE_INFINITY).filter((child) => child || child === 0);
}

function patchChildren(parent, model) {
  const existing = byIdentity(parent);
  const wanted = byIdentity(model);
  for (const [identity, node] of existing) if (!wanted.has(identity)) node.remove();
  let next = parent.firstChild;
  for (const [identity, fresh] of wanted) {
    const node = existing.get(identity) ?? fresh;
    if (node !== fresh) patch(node, fresh);
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function byIdentity(parent) {
  const counts = new Map();
  return new Map(
    [...parent.childNodes].map((node) => {
      const kind = `${node.nodeName} ${keys.get(node) ?? ''}`;
      counts.set(kind, (counts.get(kind) ?? 0) + 1);
      return [`${counts.get(kind)} ${kind}`, node];
    }),
  );
}

function patch(node, fresh) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (node.data !== fresh.data) node.data = fresh.data;
    return;
  }
  for (const name of node.getAttributeNames())
    if (name !== 'open' && !fresh.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  clickHandlers.set(node, clickHandlers.get(fresh));
  patchChildren(node, fresh);
}
