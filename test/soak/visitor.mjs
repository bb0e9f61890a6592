import { connect } from 'node:net';

const PATIENCE_MS = 30_000;

/**
 * Sends one request over a bare socket, since an HTTP client would hide a second answer. Gives the status, `left` if
 * it hung up on purpose, or what was wrong with the answer.
 */
export function visit(port, method, path, leaveAfterMs) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1').setEncoding('latin1');
    let received = '';
    let verdict;
    const timer = setTimeout(() => {
      verdict = leaveAfterMs === undefined ? 'no answer' : 'left';
      socket.destroy();
    }, leaveAfterMs ?? PATIENCE_MS);
    socket.on('data', (text) => {
      received += text;
    });
    socket.on('error', (error) => {
      verdict ??= error.code;
    });
    socket.on('close', () => {
      clearTimeout(timer);
      resolve(verdict ?? judge(received, path));
    });
    socket.write(`${method} ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 0\r\nConnection: close\r\n\r\n`);
  });
}

function judge(received, path) {
  const answers = received.match(/HTTP\/1\.1 \d{3}/g) ?? [];
  if (answers.length !== 1) return `${answers.length} answers`;
  const [head, body] = received.split('\r\n\r\n');
  if (Number(/content-length: (\d+)/i.exec(head)?.[1]) !== body?.length) return 'body of the wrong length';
  const answeredPath = /"path":"([^"]*)"/.exec(body)?.[1];
  return (answeredPath ?? path) === path ? answers[0].slice(-3) : "another request's answer";
}
