import { findConfigFile } from '../config/index.js';
import { processWide } from '../state/process-wide.js';
import { createResilience, loadResilience, runtimeOf } from './instance.js';
import type { Resilience } from './types.js';

const holder = processWide<{ instance?: Resilience }>('default-instance', () => ({}));

/** Sets the instance that plugins use when they are given none. `undefined` makes the next use load it afresh. */
export function setDefaultResilience(resilience: Resilience | undefined): void {
  if (resilience !== undefined) runtimeOf(resilience);
  holder.instance = resilience;
}

/** The default instance, loaded on first use from RESILIENCE_CONFIG, config/resilience.yaml or resilience.yaml. */
export function getDefaultResilience(): Resilience {
  holder.instance ??= loadDefault();
  return holder.instance;
}

function loadDefault(): Resilience {
  const file = findConfigFile();
  if (file !== undefined) return loadResilience(file);
  const resilience = createResilience();
  runtimeOf(resilience).events.warnOnce(
    'Found no config/resilience.yaml, so the built-in default policy applies. Run: npx opcode-resilience init',
  );
  return resilience;
}
