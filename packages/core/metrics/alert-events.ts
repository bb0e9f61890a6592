export interface AlertEvent {
  readonly name: string;
}

export interface AlertEvents {
  alert: AlertEvent;
  alert_resolved: AlertEvent;
}
