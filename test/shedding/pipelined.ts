import { once } from 'node:events';
import { connect } from 'node:net';
import { performance } from 'node:perf_hooks';

export function compute(durationMs) {
  const until = performance.now() + durationMs;
  while (performance.now() < until);
}

function format(request, isLast) {
  const { path, method = 'GET', headers = {}, body = '' } = typeof request === 'string' ? { path: request } : request;
  const all = { host: '127.0.0.1', 'content-length': body.length, ...(isLast && { connection: 'close' }), ...headers };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body}`;
}

function parse(text) {
  const [head, body] = text.split('\r\n\r\n');
  const [statusLine, ...lines] = head.split('\r\n');
  const headers = Object.fromEntries(lines.map((line) => line.toLowerCase().split(': ')));
  return { status: Number(statusLine.slice(0, 3)), headers, body };
}

/** Writes the requests in one piece, so that the server reads them in one turn of its loop, however busy the machine. */
export function write(port, requests) {
  const socket = connect(port, '127.0.0.1');
  socket.write(requests.map((request, index) => format(request, index === requests.length - 1)).join(''));
  return socket;
}

export async function send(port, requests) {
  const socket = write(port, requests);
  let text = '';
  socket.on('data', (chunk) => {
    text += chunk;
  });
  await once(socket, 'close');
  return text.split('HTTP/1.1 ').slice(1).map(parse);
}
