import { styleText } from 'node:util';

const SENTENCES = {
  retry: ({ attempt, error, delayMs }) => `attempt ${attempt}: ${error.code}; again in ${Math.round(delayMs)} ms`,
  retry_succeeded: ({ attempts }) => `attempt ${attempts} succeeded`,
  retry_exhausted: ({ attempts }) => `all ${attempts} attempts failed`,
  retry_budget_exhausted: () => 'retries would add too much load',
  retry_stopped: ({ error }) => `${error.code}; not sent again`,
  timeout: ({ attempt, timeoutMs }) => `attempt ${attempt} was cut off after ${timeoutMs} ms`,
  fallback: ({ error, source }) => `${error.code}; answering with the fallback ${source}`,
  circuit_breaker_open: ({ target, reason }) => `${target}: ${reason}`,
  circuit_breaker_closed: ({ target }) => `${target}: calls flow again`,
  circuit_breaker_force_ended: () => 'the new config has no such breaker, so calls flow again',
  bulkhead_limited: ({ latencyMs, limit }) => `answers take ${latencyMs} ms and rising; trying ${limit} calls at once`,
  bulkhead_limit_lifted: () => 'calls are no longer limited',
  load_shedding_started: ({ queued }) => `${queued} requests are waiting; some get 503`,
  load_shedding_stopped: ({ shed }) => `${shed} requests were shed`,
};

export const paint = (style, text) => (process.stdout.hasColors?.() ? styleText(style, text) : text);

/** Prints events as the library emits them, unless it is `muted`, and adds them to `heard`. */
export function narrate(resilience, names = Object.keys(SENTENCES)) {
  const narrator = { heard: [], muted: false };
  for (const name of names) {
    resilience.on(name, (event) => {
      if (narrator.heard.push({ name, ...event }) > 1000) narrator.heard.shift();
      if (narrator.muted) return;
      const policy = event.policy ? paint('dim', ` (${event.policy})`) : '';
      console.log(`   ${paint('yellow', name.padEnd(25))} ${SENTENCES[name](event)}${policy}`);
    });
  }
  return narrator;
}

/** Says what became of each edit to the config. */
export function narrateReloads(resilience) {
  resilience.on('config_reloaded', () => console.log(paint('green', 'The new config applies.')));
  resilience.on('config_rejected', ({ error }) => {
    console.log(`${paint('red', 'The new config was rejected. The old one still applies.')}\n${error.message}`);
  });
}
