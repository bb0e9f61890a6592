export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const position = (sorted.length - 1) * share;
  const below = Math.floor(position);
  return sorted[below] + (sorted[Math.ceil(position)] - sorted[below]) * (position - below);
}

export const median = (values) => quantile(values, 0.5);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const pluck = (samples, key) => samples.map((sample) => sample[key]);

/** Subtracts round by round, which cancels whatever slowed both in that round. */
export const differences = (values, baseline) => values.map((value, round) => value - baseline[round]);
/** Divides round by round, for the same reason. */
export const ratios = (values, baseline) => values.map((value, round) => value / baseline[round]);
