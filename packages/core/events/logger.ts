export type LogLevel = 'info' | 'warn' | 'error';
export type LogFields = Readonly<Record<string, unknown>>;

/** The part of pino's interface that is used: fields first, then the message. */
export type Logger = Record<LogLevel, (fields: LogFields, message: string) => void>;
