import { type Labels, NAMESPACE } from './instruments.js';

export type Attributes = Record<string, string | number | boolean>;

// `error.type` is the semantic conventions' own name for an error's class; the rest are in our namespace.
const NAMES: Record<string, string> = { code: 'error.type', category: `${NAMESPACE}.error.category` };

export function attributesOf(labels: Labels | Partial<Attributes>): Attributes {
  const attributes: Attributes = {};
  for (const [name, value] of Object.entries(labels)) {
    if (value !== undefined) attributes[NAMES[name] ?? `${NAMESPACE}.${name}`] = value;
  }
  return attributes;
}
