// Eight buckets for each doubling, from 8 µs to 9 hours. A float's exponent and first three fraction bits are
// exactly that index, so no logarithm is needed.

export const BUCKET_COUNT = 256;
const DROPPED_BITS = 20;
const FIRST_INDEX = (127 - 7) * 8;

const float = new Float32Array(1);
const bits = new Int32Array(float.buffer);

export function bucketOf(durationMs: number): number {
  float[0] = durationMs;
  const bucket = ((bits[0] as number) >> DROPPED_BITS) - FIRST_INDEX;
  return bucket < 0 ? 0 : bucket < BUCKET_COUNT ? bucket : BUCKET_COUNT - 1;
}

/** Within 6.25% of every duration in the bucket, except in the two at the ends, which have no outer edge. */
export function middleOf(bucket: number): number {
  if (bucket === 0) return 0;
  bits[0] = ((bucket + FIRST_INDEX) << DROPPED_BITS) | (1 << (DROPPED_BITS - 1));
  return float[0] as number;
}
