import type { Entries } from '../config/schema/shapes.js';
import { POLICIES } from './index.js';
import type { PolicyModule } from './module.js';

// What all the policies declare, put together for the config layer, the events and the command.

type Module = (typeof POLICIES)[number];
type Intersection<Union> = (Union extends unknown ? (all: Union) => void : never) extends (all: infer All) => void
  ? All
  : never;
type EventsOf<Each> = Each extends PolicyModule<infer _Keys, infer _Settings, infer Events> ? Events : never;

export type PolicySection = Module['section'];
export type PolicyKeys = Intersection<Module['keys']>;
export type PolicySettings = Intersection<ReturnType<Module['resolve']>>;
export type PolicyEvents = Intersection<EventsOf<Module>>;

export const MODULES = POLICIES as readonly PolicyModule<Entries, object, unknown>[];

/** One table of the entries that `pick` finds in each module. */
export function gather<Value>(
  pick: (module: (typeof MODULES)[number]) => Readonly<Record<string, Value>> | undefined,
): Record<string, Value> {
  return Object.assign({}, ...MODULES.map(pick));
}
