import { digest } from './digest.js';

const SUFFIX = /\0[\w-]{43}$/;

/**
 * What a call's state is kept under. A label has lost its secrets and may be cut short, so two targets can have the
 * same one. Where it is not the whole `identity`, a digest tells them apart without keeping the secrets.
 */
export function stateKeyOf(label: string, identity: string): string {
  return label === identity ? label : `${label}\0${digest(identity)}`;
}

export function labelOf(stateKey: string): string {
  return stateKey.replace(SUFFIX, '');
}
