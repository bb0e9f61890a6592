import { createHash } from 'node:crypto';

/** Stands in for text that may be long or secret, such as a key or a credential. */
export function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}
