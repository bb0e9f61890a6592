import { pathToRegexp } from 'path-to-regexp';
import type { RouteBinding, UpstreamBinding } from '../resolved.js';
import { didYouMean } from '../suggest.js';
import { Refusal } from './refusal.js';

type Target<Binding> = Omit<Binding, 'pattern' | 'policy'>;

const METHODS = (
  'GET HEAD POST PUT PATCH DELETE OPTIONS TRACE CONNECT QUERY SEARCH PURGE LINK UNLINK ' +
  'COPY LOCK MKCOL MOVE PROPFIND PROPPATCH REPORT UNLOCK'
).split(' ');
const LONGEST_KEY = 1000;

function splitMethod(key: string): { method?: string; rest: string } | Refusal {
  if (key.length > LONGEST_KEY) return new Refusal(`is longer than ${LONGEST_KEY} characters`);
  const [first = '', rest, extra] = key.trim().split(/\s+/);
  if (rest === undefined) return { rest: first };
  if (extra !== undefined || first.includes('/')) return new Refusal('may have one space only, after one method');
  const method = first.toUpperCase();
  if (method === 'ALL' || method === '*') return { rest };
  if (METHODS.includes(method)) return { method, rest };
  return new Refusal(`does not begin with an HTTP method${didYouMean(method, METHODS)}`);
}

/** Also takes Express 4's `/files/*` and `/users/:id?`, and gives them as path-to-regexp 8 writes them. */
function readPath(written: string): string | Refusal {
  const path = written.replace(/\/(:\w+)\?(?=\/|$)/g, '{/$1}').replace(/(?<!\\)\*+(?![*"$\p{ID_Start}_])/gu, '{*rest}');
  if (/(?<!\\)[?#]/.test(path)) return new Refusal('has a query or a fragment, but only paths are matched');
  try {
    pathToRegexp(path);
    return path;
  } catch {
    return new Refusal(
      'is not a path pattern; use :name, *name and {optional parts}, and put \\ before ( ) [ ] + or !',
    );
  }
}

export function readRouteKey(key: string): Target<RouteBinding> | Refusal {
  const parts = splitMethod(key);
  if (parts instanceof Refusal) return parts;
  const { rest, ...method } = parts;
  if (rest !== '*' && !/^\{?\//.test(rest)) {
    return new Refusal('is not a route; write it like "GET /products/:id", and put hosts under upstreams');
  }
  const path = readPath(rest === '*' ? '/*' : rest);
  return path instanceof Refusal ? path : { ...method, path };
}

const UPSTREAM = /^(?:(https?):\/\/)?(\*\.)?(\[[^\]]*\]|[^/:*?#\\{},;"]+)(?::(\d+))?(\{?\/.*)?$/i;

export function readUpstreamKey(key: string): Target<UpstreamBinding> | Refusal {
  const parts = splitMethod(key);
  if (parts instanceof Refusal) return parts;
  const { rest, ...method } = parts;
  if (/^(?:\w+:\/\/)?[^/]*@/.test(rest)) return new Refusal('holds credentials; write only the host');
  if (rest.startsWith('/')) return new Refusal('has no host; paths of your own server belong under routes');
  const [, scheme, wildcard = '', name, writtenPort, writtenPath] = UPSTREAM.exec(rest) ?? [];
  if (name === undefined || !URL.canParse(`http://${name}`)) {
    return new Refusal('is not an upstream; write it like api.example.com, *.internal:8080 or "POST pay.test/charges"');
  }
  const schemePort = scheme && (scheme.toLowerCase() === 'https' ? 443 : 80);
  const port = writtenPort === undefined ? schemePort || undefined : Number(writtenPort);
  if (port !== undefined && (port < 1 || port > 65_535)) return new Refusal('has a port outside 1 to 65535');
  const path = writtenPath === undefined || (scheme && writtenPath === '/') ? undefined : readPath(writtenPath);
  if (path instanceof Refusal) return path;
  const host = wildcard + new URL(`http://${name}`).hostname;
  return { ...method, host, ...(port !== undefined && { port }), ...(path !== undefined && { path }) };
}

export function readMethodKey(key: string): { name: string } | Refusal {
  const name = key.trim();
  return /^[^\s.*/]+\.[^\s.*/]+$/.test(name) ? { name } : new Refusal('is not a method; write it like Stock.reserve');
}
