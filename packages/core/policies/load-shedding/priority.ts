/** Lowest first, which is the order in which they are shed. */
export const PRIORITIES = ['low', 'normal', 'high', 'critical'] as const;

export type Priority = (typeof PRIORITIES)[number];
/** A critical request never waits. */
export type QueuedPriority = Exclude<Priority, 'critical'>;

export function isPriority(value: unknown): value is Priority {
  return PRIORITIES.includes(value as Priority);
}
