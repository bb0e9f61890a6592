import type { Place } from '../problems.js';

// Remembers where each section, list and map that the reader made was written, so that they can stay plain values.

interface Places {
  readonly own: Place;
  readonly keys: Map<string | number, Place>;
}

const places = new WeakMap<object, Places>();
const NOWHERE: Place = { path: '' };

export function withPlace<Container extends object>(container: Container, own: Place): Container {
  places.set(container, { own, keys: new Map() });
  return container;
}

export function setPlace(container: object, key: string | number, place: Place): void {
  places.get(container)?.keys.set(key, place);
}

/** Where a key or an index of something that was read stands; failing that, where the thing itself does. */
export function placeOf(container: object, key?: string | number): Place {
  const known = places.get(container);
  return (key === undefined ? undefined : known?.keys.get(key)) ?? known?.own ?? NOWHERE;
}

export type Section = Record<string, unknown>;

/** Sections merge key by key. Any other value, lists and data included, is taken or replaced whole. */
export function isSection(value: unknown): value is Section {
  return places.has(value as object) && !Array.isArray(value) && !(value instanceof Map);
}
