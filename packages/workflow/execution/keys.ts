import { deriveId } from '../ids.js';
import type { RunState, StepState } from '../interpreter/state.js';

// These are part of the stored format: another key after an upgrade would repeat an effect.

export function actionKey({ header }: RunState, { definition, keptKey, keyGeneration }: StepState): string {
  return keptKey ?? deriveId(header.id, definition.id, 'action', keyGeneration);
}

export function compensationKey({ header }: RunState, { definition, compensation }: StepState): string {
  return deriveId(header.id, definition.id, 'compensation', compensation?.keyGeneration ?? 0);
}
