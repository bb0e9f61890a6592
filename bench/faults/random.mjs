import { createHash } from 'node:crypto';

/** Repeatable numbers from 0 up to 1; each name gives its own sequence. */
export function seededRandom(name) {
  let drawn = 0;
  return () => createHash('sha256').update(`${name} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
}
