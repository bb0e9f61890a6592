/** A listener for a store's health, and the lists in which it records what it hears. */
export function recordReports() {
  const health: string[] = [];
  const errors: Error[] = [];
  const warnings: string[] = [];
  const listener = {
    unavailable(error) {
      health.push('unavailable');
      errors.push(error);
    },
    recovered: () => health.push('recovered'),
    warning: (message) => warnings.push(message),
  };
  return { listener, health, errors, warnings };
}
