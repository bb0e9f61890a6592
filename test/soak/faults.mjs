/** A seeded generator (xorshift32), so that the mix of a run can be had again. */
export function seededRandom(seed) {
  let state = seed || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

// A stall or a drip never ends by itself on a read, so one that is still open at the end is a socket that the client
// leaked. Each takes over the response.
const FAULTS = {
  reset: (response) => response.socket.resetAndDestroy(),
  stall: () => {},
  drip(response, random) {
    response.writeHead(random() < 0.5 ? 200 : 500, { 'content-type': 'application/json' }).write(' ');
    const timer = setInterval(() => response.write(' '), 20);
    response.on('close', () => clearInterval(timer));
  },
  cutBody: (response) => response.writeHead(200).write('{', () => response.destroy()),
  unavailable: (response) => response.writeHead(503).end(),
  busy: (response) => response.writeHead(429, { 'retry-after': '0' }).end(),
};

/** Puts a faulty network in front of a request listener, and counts what it does in `tally`. */
export function faulty(listener, { random, rate, tally }) {
  const names = [...Object.keys(FAULTS), 'lostAnswer'];
  return (request, response) => {
    if (random() >= rate()) return listener(request, response);
    const name = names[Math.floor(random() * names.length)];
    tally(name);
    if (name !== 'lostAnswer') return FAULTS[name](response, random);
    // The service does the work, but its caller never hears of it.
    setTimeout(() => request.socket.destroy(), random() * 10);
    listener(request, response);
  };
}
