type Fetch = typeof globalThis.fetch;

// Registered symbols, so that the two module formats do not wrap each other's work.
const WRAPPED = Symbol.for('opcode-resilience.fetch.wrapped');
const GLOBAL_WHEN_WRAPPED = Symbol.for('opcode-resilience.fetch.global-when-wrapped');
type Marked = Fetch & { [WRAPPED]?: Marked; [GLOBAL_WHEN_WRAPPED]?: Fetch };

/** The function that a wrapped fetch sends with. Wrapping that again keeps two rounds of attempts from multiplying. */
export function unwrapped(fetch: Marked): Marked {
  return fetch[WRAPPED] ?? fetch;
}

export function markWrapped<Wrapper extends object>(wrapper: Wrapper, inner: Fetch): Wrapper {
  return Object.assign(wrapper, { [WRAPPED]: inner });
}

/** A fetch that calls whatever the global one is at the time, so that a tool such as msw can replace it later. */
export function followGlobalFetch(): Fetch {
  const follower: Fetch = (input, init) => globalFetch()(input, init);
  return Object.assign(follower, { [GLOBAL_WHEN_WRAPPED]: globalFetch() });
}

/** After `globalThis.fetch = wrapFetch()`, following the global would be an endless loop. */
function globalFetch(): Fetch {
  const fetch = unwrapped(globalThis.fetch);
  return fetch[GLOBAL_WHEN_WRAPPED] ?? fetch;
}
