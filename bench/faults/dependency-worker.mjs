// A real HTTP server that starts a fixed number of requests a second, in order, and has one outage.
import { listen } from '../harness/loopback.mjs';
import { serve, workerSettings } from '../harness/processes.mjs';
import { seededRandom } from './random.mjs';

const SLOWDOWN = 10;
const { capacity, latencyMs, maxQueueMs, errorRate, outage, seed } = workerSettings();
const random = seededRandom(`dependency ${seed}`);
const arrivals = [];
const applied = new Set();
let duplicates = 0;
let epoch;
let freeAt = 0;
let servedSinceOutage = 0;

function apply(req) {
  if (req.method !== 'POST') return;
  if (applied.has(req.url)) duplicates++;
  applied.add(req.url);
}

/** Evenly spaced, and counted anew after the outage: by chance, one could hit a breaker's probe and decide the run. */
function isStrayError(inOutage) {
  return !inOutage && ++servedSinceOutage % Math.round(1 / errorRate) === 0;
}

function fail(req, res) {
  const draw = random();
  if (draw < 0.5) return res.writeHead(503).end();
  // The other half fail only after the write has been applied.
  apply(req);
  if (draw < 0.75) res.writeHead(500).end();
  else req.socket.resetAndDestroy();
}

const { url } = await listen((req, res) => {
  req.resume();
  if (epoch === undefined) return res.end('ok');
  const now = Date.now() - epoch;
  arrivals.push(now);
  const startsAt = Math.max(now, freeAt);
  if (startsAt - now > maxQueueMs) return res.writeHead(503).end();
  const inOutage = startsAt >= outage.startMs && startsAt < outage.endMs;
  if (inOutage) servedSinceOutage = 0;
  const slowdown = inOutage && outage.kind === 'slow' ? SLOWDOWN : 1;
  freeAt = startsAt + (1000 / capacity) * slowdown;
  // Like most servers, it does the work even when the client has gone.
  setTimeout(
    () => {
      if (inOutage && outage.kind === 'failing') return fail(req, res);
      if (isStrayError(inOutage)) return res.writeHead(500).end();
      apply(req);
      res.end('ok');
    },
    startsAt - now + latencyMs * slowdown,
  );
});

serve(
  {
    begin(at) {
      epoch = at;
    },
    results: () => ({ arrivals, duplicates }),
  },
  { url },
);
