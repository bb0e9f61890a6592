import type { Command } from 'commander';

export const URL_VARIABLE = 'RESILIENCE_API_URL';
export const HEADER_VARIABLE = 'RESILIENCE_API_HEADER';
const API_PATH = '/api/workflows/executions';

export interface EndpointFlags {
  readonly url?: string;
  readonly header?: readonly string[];
  readonly timeout: number;
}

export interface Endpoint {
  /** Of the list of runs, without a final slash. */
  readonly url: string;
  readonly headers: Headers;
  readonly timeoutMs: number;
}

/** Checked here and not by commander's parsers, whose messages repeat the value: these may hold credentials. */
export function endpointOf(command: Command): Endpoint {
  const flags = command.opts<EndpointFlags>();
  if (flags.timeout < 1) command.error('error: --timeout must be at least 1ms');
  return { url: urlOf(flags, command), headers: headersOf(flags, command), timeoutMs: Math.ceil(flags.timeout) };
}

function urlOf(flags: EndpointFlags, command: Command): string {
  const text = flags.url ?? process.env[URL_VARIABLE];
  if (!text) command.error(`error: say where workflowApi is mounted, with --url or ${URL_VARIABLE}`);
  const source = flags.url === undefined ? URL_VARIABLE : '--url';
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !['http:', 'https:'].includes(url.protocol)) {
    command.error(`error: ${source} must be an http:// or https:// URL`);
  }
  if (url.username || url.password || url.search || url.hash) {
    command.error(`error: ${source} takes no credentials, query or fragment; send credentials with --header`);
  }
  const path = url.pathname.replace(/\/$/, '');
  return url.origin + (path.endsWith(API_PATH) ? path : path + API_PATH);
}

function headersOf(flags: EndpointFlags, command: Command): Headers {
  const lines = flags.header ?? (process.env[HEADER_VARIABLE] ?? '').split(/\r?\n/).filter((line) => line.trim());
  const headers = new Headers();
  for (const line of lines) {
    const colon = Math.max(line.indexOf(':'), 0);
    try {
      headers.append(line.slice(0, colon).trim(), line.slice(colon + 1));
    } catch {
      command.error(`error: ${flags.header ? '--header' : HEADER_VARIABLE} must look like "Name: value"`);
    }
  }
  return headers;
}
