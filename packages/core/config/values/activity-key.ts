import { Refusal } from './refusal.js';

/** Temporal allows any name. A pattern is refused, since it would be taken for a name and never match. */
export function readActivityKey(key: string): { name: string } | Refusal {
  const name = key.trim();
  if (name === '*' || !name.includes('*')) return { name };
  return new Refusal('is not an activity; write its exact name, such as chargeCard, or "*" for every other');
}
