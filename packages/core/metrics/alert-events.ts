export type AlertName = 'error_rate_increase' | 'retry_exhaustion_rate' | 'p99_latency';

/**
 * An alert about one policy, as it stood when it fired or resolved.
 *
 * @example
 * resilience.on('alert', ({ name, policy, message }) => pager.trigger(`${name}/${policy}`, message));
 */
export interface AlertEvent {
  readonly name: AlertName;
  readonly policy: string;
  /** A share from 0 to 1, or milliseconds for `p99_latency`; `threshold` has the same unit. */
  readonly value: number;
  readonly threshold: number;
  /** The calls in the window that `value` comes from. */
  readonly calls: number;
  /** When it fired, in ISO 8601. */
  readonly since: string;
  readonly message: string;
}

export interface AlertEvents {
  alert: AlertEvent;
  alert_resolved: AlertEvent;
}
