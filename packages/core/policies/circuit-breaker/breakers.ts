import { digest } from '../../state/digest.js';
import { type Declaration, type Reload, retiredIds, type Services, type Shared } from '../../state/shared-state.js';
import { labelOf } from '../../state/state-key.js';
import { StateTable } from '../../state/state-table.js';
import type { BreakerId, SharedBreakerState } from '../../store/store.js';
import { now } from '../../time/clock.js';
import { ALL_TARGETS, sharedName } from '../scope.js';
import { Breaker, type BreakerSetup } from './breaker.js';
import { type BreakerGroup, keyOfForce } from './breaker-group.js';
import { Fleet } from './fleet.js';
import type { BreakerControl } from './status.js';

const BY_HAND = 'forced open';
const BY_FLEET = 'opened by another process';

/** The groups that share one name. An operator's decision is kept here, so that it outlives their settings. */
interface Family {
  readonly policy: string;
  readonly groups: Map<string, BreakerGroup>;
  readonly forcedKeys: Set<string>;
}

function nameOf({ policy: { name, circuitBreaker }, configured }: Declaration): string | undefined {
  return circuitBreaker && sharedName(name, circuitBreaker, configured?.circuitBreaker);
}

function idOf(declaration: Declaration): string | undefined {
  const { circuitBreaker } = declaration.policy;
  return circuitBreaker && JSON.stringify([nameOf(declaration), circuitBreaker]);
}

/** All the breakers of an instance. Equal settings under one name share them, also across a reload. */
export class Breakers implements Shared {
  readonly #services: Services;
  readonly #table = new StateTable<Breaker>();
  readonly #families = new Map<string, Family>();
  #fleet: Fleet | undefined;

  constructor(services: Services) {
    this.#services = services;
  }

  groupFor(declaration: Declaration): BreakerGroup | undefined {
    const { name: policy, circuitBreaker: settings } = declaration.policy;
    if (!settings) return undefined;
    const name = nameOf(declaration) as string;
    const id = idOf(declaration) as string;
    const family = this.#families.get(name) ?? { policy, groups: new Map(), forcedKeys: new Set() };
    this.#families.set(name, family);
    const known = family.groups.get(id);
    if (known) return known;

    const fleet = settings.shared ? this.#joinFleet() : undefined;
    const setup: BreakerSetup = { settings, events: this.#services.events, fleet };
    const create = (key: string): Breaker =>
      new Breaker({ policy: name, target: key }, { policy, target: labelOf(key) }, setup);
    const group = { ...setup, name, forcedKeys: family.forcedKeys, breakers: this.#table.group(id, create) };
    family.groups.set(id, group);
    for (const key of family.forcedKeys) group.breakers.get(keyOfForce(group, key)).force(undefined);
    for (const [key, state] of fleet?.openUnder(name) ?? []) this.#follow(family, key, state, [group]);
    return group;
  }

  list(): BreakerControl[] {
    const time = now();
    const listedAsForced = new Set<string>();
    return this.#table.states().flatMap((breaker) => {
      if (!breaker.forced) return this.#controlOf(breaker, time);
      // A force holds a breaker open in each group of its name, and is shown once.
      const force = JSON.stringify(breaker.id);
      if (listedAsForced.has(force)) return [];
      listedAsForced.add(force);
      return this.#controlOf(breaker, time);
    });
  }

  reloaded(reload: Reload): void {
    const retired = retiredIds(reload, idOf);
    const namesBefore = new Set(reload.before.map(nameOf));
    const namesAfter = new Set(reload.after.map(nameOf));
    this.#table.retire(retired);
    for (const [name, { policy, groups, forcedKeys }] of this.#families) {
      for (const id of retired) groups.delete(id);
      if (namesAfter.has(name) || !namesBefore.has(name)) continue;
      const ended = [...forcedKeys];
      for (const key of ended) this.#closeLocally(name, key);
      forcedKeys.clear();
      if (groups.size === 0) this.#families.delete(name);
      for (const key of ended)
        this.#services.events.emit('circuit_breaker_force_ended', { policy, target: labelOf(key) });
    }
    // A forced breaker must be listed, and so can be reset, before the new settings see their first call.
    for (const declaration of reload.after) {
      if (this.#families.get(nameOf(declaration) ?? '')?.forcedKeys.size) this.groupFor(declaration);
    }
  }

  close(): void {
    this.#table.clear();
    for (const { forcedKeys } of this.#families.values()) forcedKeys.clear();
  }

  #controlOf(breaker: Breaker, time: number): BreakerControl {
    const { id, label } = breaker;
    const state = breaker.stateAt(time);
    const status = {
      ...label,
      ...(breaker.isAuto && { mode: 'auto' }),
      state,
      forced: breaker.forced,
      retryAfterMs: breaker.cooldownLeft(time),
    };
    // Not enumerable, so that the status compares and prints as plain data.
    return Object.defineProperties(status as BreakerControl, {
      id: { get: (): string => digest(JSON.stringify(id)) },
      open: { value: (): void => this.#force(id) },
      reset: { value: (): void => this.#reset(id) },
    });
  }

  #force(id: BreakerId): void {
    const family = this.#families.get(id.policy);
    if (!family) return;
    const shared = [...family.groups.values()].find(({ fleet }) => fleet);
    shared?.fleet?.publish(id, { state: 'open', remainingMs: shared.settings.cooldownMs, forced: true });
    this.#forceLocally(family, id.target, BY_HAND);
  }

  #forceLocally({ groups, forcedKeys }: Family, key: string, reason: string): void {
    forcedKeys.add(key);
    const breakers = [...groups.values()].map((group) => group.breakers.get(keyOfForce(group, key)));
    for (const [index, breaker] of breakers.entries()) breaker.force(index === 0 ? reason : undefined);
  }

  #reset({ policy: name, target: key }: BreakerId): void {
    const family = this.#families.get(name);
    if (!family) return;
    const fleet = [...family.groups.values()].find((group) => group.fleet)?.fleet;
    // The one breaker of a whole policy stands for every force that it has taken over.
    for (const target of new Set(key === ALL_TARGETS ? [...family.forcedKeys, key] : [key])) {
      fleet?.publish({ policy: name, target }, { state: 'closed' });
      this.#closeLocally(name, target);
    }
  }

  #closeLocally(name: string, key: string): void {
    const family = this.#families.get(name);
    family?.forcedKeys.delete(key);
    for (const group of family?.groups.values() ?? []) {
      const isHeldByOthers = group.settings.scope === 'policy' && group.forcedKeys.size > 0;
      if (!isHeldByOthers) group.breakers.find(keyOfForce(group, key))?.close();
    }
  }

  #joinFleet(): Fleet | undefined {
    const channel = this.#services.store?.breakers;
    this.#fleet ??=
      channel &&
      new Fleet(channel, ({ policy: name, target: key }, state) => {
        const family = this.#families.get(name);
        const groups = [...(family?.groups.values() ?? [])].filter(({ fleet }) => fleet);
        if (family && groups.length > 0) this.#follow(family, key, state, groups);
      });
    return this.#fleet;
  }

  #follow(family: Family, key: string, state: SharedBreakerState, groups: readonly BreakerGroup[]): void {
    if (state.state === 'open' && state.forced) return this.#forceLocally(family, key, BY_FLEET);
    if (state.state === 'closed' && family.forcedKeys.has(key))
      return this.#closeLocally((groups[0] as BreakerGroup).name, key);
    for (const group of groups) {
      // A process with another scope, as in a rolling change of config, speaks of breakers that this one has no use for.
      if ((group.settings.scope === 'policy') !== (key === ALL_TARGETS)) continue;
      const breaker = group.breakers.get(key);
      if (state.state === 'open') breaker.follow(BY_FLEET, state.remainingMs);
      else if (!breaker.forced) breaker.close();
    }
  }
}
