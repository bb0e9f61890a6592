import { styleText } from 'node:util';

const SENTENCES = {
  retry: ({ attempt, error, delayMs }) => `attempt ${attempt}: ${error.code}; again in ${Math.round(delayMs)} ms`,
  retry_succeeded: ({ attempts }) => `attempt ${attempts} succeeded`,
  retry_exhausted: ({ attempts }) => `all ${attempts} attempts failed`,
  retry_stopped: ({ error }) => `${error.code}; not sent again`,
  timeout: ({ attempt, timeoutMs }) => `attempt ${attempt} was cut off after ${timeoutMs} ms`,
  fallback: ({ error, source }) => `${error.code}; answering with the fallback ${source}`,
  circuit_breaker_open: ({ cooldownMs }) => `no calls for ${cooldownMs / 1000} s`,
  circuit_breaker_half_open: () => 'one probe may pass',
  circuit_breaker_closed: () => 'calls flow again',
  circuit_breaker_force_ended: () => 'the new config has no such breaker, so calls flow again',
};

export const paint = (style, text) => (process.stdout.hasColors?.() ? styleText(style, text) : text);

/** Prints events as the library emits them, and returns the list that it adds them to. */
export function narrate(resilience, names = Object.keys(SENTENCES)) {
  const heard = [];
  for (const name of names) {
    resilience.on(name, (event) => {
      heard.push({ name, ...event });
      console.log(
        `   ${paint('yellow', name.padEnd(25))} ${SENTENCES[name](event)} ${paint('dim', `(${event.policy})`)}`,
      );
      if (heard.length > 1000) heard.shift();
    });
  }
  return heard;
}

/** Says what became of each edit to the config. */
export function narrateReloads(resilience) {
  resilience.on('config_reloaded', () => console.log(paint('green', 'The new config applies.')));
  resilience.on('config_rejected', ({ error }) => {
    console.log(`${paint('red', 'The new config was rejected. The old one still applies.')}\n${error.message}`);
  });
}
