import type { Resolver } from '../../config/resolve/resolver.js';
import { ifOn } from '../../config/resolve/section.js';
import type { WrittenPolicy } from '../../config/schema/policy.js';
import { duration, enabled, text } from '../../config/schema/scalars.js';
import { about, section, switchable } from '../../config/schema/shapes.js';
import { isPriority } from './priority.js';

export interface LoadSheddingSettings {
  /** A priority, or else a handler's name. */
  readonly priority: string;
  /** Absent: the wait depends on whether the process is overloaded. */
  readonly maxWaitMs?: number;
}

const loadShedding = section(
  {
    enabled,
    priority: about('low, normal, high, critical, or a handler that returns one. Default normal.', text),
    maxWait: about('How long a request may wait. By default 500ms under overload, or else 10s.', duration()),
  },
  { id: 'loadShedding' },
);

export const keys = {
  loadShedding: about('Answers inbound requests with 503 when the CPU cannot keep up.', switchable(loadShedding)),
};

export function resolve(written: WrittenPolicy, resolver: Resolver): { readonly loadShedding?: LoadSheddingSettings } {
  const own = ifOn(written.loadShedding);
  if (!own) return {};
  const word = own.priority?.toLowerCase() ?? 'normal';
  return {
    loadShedding: {
      priority: isPriority(word) ? word : (resolver.handler(own, 'priority') as string),
      maxWaitMs: own.maxWait,
    },
  };
}
