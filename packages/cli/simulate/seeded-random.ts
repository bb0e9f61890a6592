import { createHash } from 'node:crypto';

/** Numbers from 0 up to 1, by the sfc32 generator. Each purpose has its own sequence, so one never shifts another. */
export function seededRandom(seed: number, purpose: string): () => number {
  const digest = createHash('sha256').update(`${seed} ${purpose}`).digest();
  let a = digest.readInt32LE(0);
  let b = digest.readInt32LE(4);
  let c = digest.readInt32LE(8);
  let counter = 1;
  return () => {
    const result = (a + b + counter) | 0;
    counter = (counter + 1) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  };
}

/** A factor with a median of 1, whose logarithm has the standard deviation `spread`, by the Box-Muller transform. */
export function drawLogNormal(random: () => number, spread: number): number {
  return Math.exp(spread * Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random()));
}
